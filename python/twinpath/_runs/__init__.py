"""The functions that run the core, and their results."""
