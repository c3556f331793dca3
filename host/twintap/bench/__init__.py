"""Chains under test, with full-reference truth: the demo, the experiments and the benchmarks."""
