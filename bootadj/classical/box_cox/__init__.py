"""The Box–Cox and Yeo–Johnson transformations."""
