"""The command ``pl-permfilter``. PennyLane is imported only once a command runs."""
