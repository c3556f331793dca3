"""Transport streams as a source for the monitor. Each programme is a path."""

from twintap.monitor.streams.carriers import with_carriers
from twintap.monitor.streams.source import Streams

__all__ = ["Streams", "with_carriers"]
