"""The rank-sum and signed-rank tests, with Hodges and Lehmann's estimate."""
