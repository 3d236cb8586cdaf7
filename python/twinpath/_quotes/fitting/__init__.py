"""Fits a model to quotes. `calibrate` imports the modules that need SciPy when it is called."""
