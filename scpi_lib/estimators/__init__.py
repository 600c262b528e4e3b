"""Every way to predict a treated unit's untreated path, with what each can be combined with."""
