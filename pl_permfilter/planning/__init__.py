"""Which methods to run, and how to share the shots among their circuits."""
