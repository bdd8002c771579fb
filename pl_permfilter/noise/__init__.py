"""Noise models, folding and twirling."""
