"""Fits the packet-layer model to real VMAF."""
