"""What `cavcm` and `car` return, with their summaries and plots."""
