"""The commands of `lotsizing`. Heavy imports wait for the command that needs them."""
