"""The count's distribution if the groups are treated alike, and the power that follows."""
