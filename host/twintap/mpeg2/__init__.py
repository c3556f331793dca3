"""MPEG-2 video, down to its variable-length codes."""
