"""Programs that maintain the package. Run one as `python -m tools.fit_bias_model`."""
