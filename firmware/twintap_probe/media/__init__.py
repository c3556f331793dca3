"""Files and streams, decoded by FFmpeg's libraries. Only this package imports PyAV."""

from twintap_probe.media.source import MediaSource

__all__ = ["MediaSource"]
