"""What `sign_test` returns, with its summary and plots."""
