"""Capture hardware: V4L2 devices, camera sensors and sound cards. docs/capture.md describes them."""
