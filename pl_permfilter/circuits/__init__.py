"""Tape in, tapes out: the copies, the block that joins them, and what is measured."""
