"""Numbers in, filter out. Nothing here knows of circuits."""
