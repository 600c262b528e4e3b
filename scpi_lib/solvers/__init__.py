"""Optimisation on arrays. Nothing here knows about units, periods or options."""
