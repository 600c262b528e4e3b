"""Files and DataFrames in, a `Panel` out."""
