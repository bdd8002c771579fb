"""Noise models, and folding for extrapolation."""
