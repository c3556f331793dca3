"""Picture features: 67 bytes a frame, from which the host estimates the mean squared error."""
