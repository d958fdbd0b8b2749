"""The figures of docs/grid.md."""
