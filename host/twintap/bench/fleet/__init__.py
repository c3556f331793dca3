"""A whole fleet on loopback: a broker, a database, workers and simulated probes."""
