"""The Python client of a master."""
