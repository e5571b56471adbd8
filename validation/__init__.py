"""Evidence that a sceptic can rerun: live checks against R, studies and benchmarks."""
