"""What the Snakefile and the jobs' scripts call. A job imports only its own module."""
