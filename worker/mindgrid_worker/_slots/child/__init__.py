"""What runs inside a slot process. To start quickly it imports no Ray, pydantic or SciPy."""
