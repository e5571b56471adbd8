"""What is worked out from a finished test: its statistics, the mean gap and its parts."""
