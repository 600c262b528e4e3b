"""The results folder: its paths, its formats and how its files are written."""
