"""Robustness checks and tests, which refit a unit's estimator on altered designs."""
