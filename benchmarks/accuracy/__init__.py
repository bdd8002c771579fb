"""Benchmarks of errors, and of how often an interval holds."""
