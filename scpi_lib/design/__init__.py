"""A `Panel` in; each treated unit's `Design`, and a scenario's units and groups, out."""
