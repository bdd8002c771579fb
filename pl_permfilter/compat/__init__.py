"""All use of PennyLane's private attributes, and each way round one of its bugs."""
