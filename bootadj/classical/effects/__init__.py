"""Effect sizes, and their intervals."""
