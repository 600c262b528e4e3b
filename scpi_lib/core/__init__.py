"""Small tools that every part uses: arrays, names, limits and locks."""
