"""Our own models of what viewers think."""
