"""Fits a model to quotes. Only `free` is imported with the package, as the rest need SciPy."""
