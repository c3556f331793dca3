"""The contribution codec's transport stream, and its decoding side."""
