"""The calls that the package exports to Python programs."""
