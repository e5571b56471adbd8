"""A formula's terms and expressions, and the functions that they may call."""
