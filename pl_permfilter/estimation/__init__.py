"""Results in, estimate out: trace powers, their ratio, its variance, and shares of shots."""
