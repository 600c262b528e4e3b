"""Fits, draws and diagnoses in, the rows of the output tables out."""
