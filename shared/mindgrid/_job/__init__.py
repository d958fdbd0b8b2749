"""The job model: what users submit, and how it maps to the search."""
