"""Sweeps, and the studies that the command line runs with them."""
