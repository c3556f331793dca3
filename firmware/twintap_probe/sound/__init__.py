"""Sound features: peaks for alignment, and a sketch of each segment for the error."""
