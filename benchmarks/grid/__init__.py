"""The grid's figures in docs/measurements.md."""
