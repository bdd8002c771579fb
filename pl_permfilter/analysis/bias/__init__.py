"""The model of the methods' biases, which turns their values into one value with an interval."""
