"""The data of an experiment, its file, and counts from other software."""
