"""A `Fit` in, bounds on its in-sample and out-of-sample errors out."""
