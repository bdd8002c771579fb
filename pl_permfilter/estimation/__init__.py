"""Readings in, estimates out. Nothing here knows of circuits."""
