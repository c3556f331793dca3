"""Video for Linux: HDMI bridges, analogue decoders and USB sticks."""
