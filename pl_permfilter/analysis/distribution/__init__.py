"""From counts to a mitigated distribution, on the strings that were seen. `inference.py` has the steps."""
