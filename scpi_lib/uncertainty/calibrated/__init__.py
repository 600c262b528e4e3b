"""Intervals from the errors that the same estimator makes on the donors."""
