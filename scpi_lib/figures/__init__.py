"""One scenario's tables in, matplotlib figures out."""
