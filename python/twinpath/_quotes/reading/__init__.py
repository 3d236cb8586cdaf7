"""Reads quotes from files and frames as people keep them. It guesses nothing that is ambiguous.

`sources` runs these in turn. `files` gives rows of text, and `headers` finds the header among them.
`lists` or `grids` makes a `Table` of columns by role, and `values` turns it into a `Chain`.
"""

from twinpath._quotes.reading.options import Options
from twinpath._quotes.reading.sources import Reading, read_frame, read_text, read_workbook

__all__ = ["Options", "Reading", "read_frame", "read_text", "read_workbook"]
