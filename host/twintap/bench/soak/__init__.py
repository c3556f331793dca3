"""A long run in simulated time: real probes, wire and engine, on a chain whose truth is known at every moment."""
