"""Reads quotes from files and frames as people keep them. It guesses nothing that is ambiguous."""

from twinpath._reading.columns import Options
from twinpath._reading.sources import read_file, read_frame

__all__ = ["Options", "read_file", "read_frame"]
