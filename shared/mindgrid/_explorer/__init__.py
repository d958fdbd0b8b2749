"""Between a search and the evaluations that it asks for."""
