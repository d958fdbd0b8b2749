"""The search algorithms. They do no I/O: points in the unit cube go out, scores come back."""
