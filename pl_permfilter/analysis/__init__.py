"""Counts in, result out. Nothing here holds a gate, a tape or a device."""
