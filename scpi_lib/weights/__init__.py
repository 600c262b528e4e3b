"""A `Design` in, a `Fit` out."""
