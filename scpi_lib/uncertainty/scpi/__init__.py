"""The prediction intervals of Cattaneo, Feng, Palomba and Titiunik (2025)."""
