"""Tasks for Amazon Braket: all that knows its SDK. It is imported once such a device is met."""
