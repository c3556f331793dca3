"""The measuring engine. Wire bytes and the time go in; readings, events and feedback come out.

It has no I/O, clock or threads, so the live monitor, `replay` and `compare` all run the same code.
"""
