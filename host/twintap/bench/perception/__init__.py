"""The fit of `estimated_vmaf` to real VMAF."""
