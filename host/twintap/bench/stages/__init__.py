"""The parts that chains are made of. Each takes a feed and returns one."""
