"""Filters, and their design from a state's moments. Nothing here knows of circuits."""
