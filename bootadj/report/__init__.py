"""Internal: the result protocol, the summary table and what plots share."""
