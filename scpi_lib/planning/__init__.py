"""A study and its panel in, a plan of jobs out."""
