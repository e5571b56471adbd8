"""A regular package, so that the oracles here win over any installed package named tests."""
