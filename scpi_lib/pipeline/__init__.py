"""Config, job plan, cache, stored formats and the command line."""
