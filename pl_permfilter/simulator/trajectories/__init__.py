"""``permfilter.trajectories``: a noisy state as a weighted sample of state vectors."""
