"""Models of an objective and its outputs, fitted to the evaluations."""
