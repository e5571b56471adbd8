"""The model of the reference group: one in all, or one in each stratum."""
