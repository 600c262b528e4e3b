"""A config in, a checked `Study` out."""
