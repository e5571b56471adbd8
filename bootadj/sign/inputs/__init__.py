"""From a formula and its data to the two groups' checked arrays."""
