"""Synthetic controls with staggered adoption, and their prediction intervals."""

__version__ = "0.1.0"
