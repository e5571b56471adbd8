"""What `align` and its methods return."""
