"""The plain data that the parts of the master hand to each other."""
