"""Internal: the sign test against a fitted reference group (Grier)."""
