"""The `scpi-flow` command: one module for each of its commands."""
