"""The device ``permfilter.mixed``: tapes in, results out. It knows nothing of filters."""
