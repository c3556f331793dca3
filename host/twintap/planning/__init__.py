"""Planning models: quality from a network's parameters alone."""
