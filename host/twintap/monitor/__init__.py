"""The live monitor: links in, the engine, and storage."""
