"""Fits a model to quotes. Only `calibration` is imported with the package; the rest need SciPy."""
