"""What the commands that run to a tolerance share."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

NOT_CONVERGED = 3


def add_command(commands: Any, name: str, summary: str, example: str) -> Any:
    """Add a subcommand whose exit status tells whether it converged."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary.capitalize()}. The exit status is 3 if it falls short.",
        epilog=f"example: twinpath {name} {example}",
        allow_abbrev=False,
    )
    # Before Python 3.14, argparse takes -1e-3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    return parser


@contextmanager
def printing_warnings(command: str) -> Iterator[None]:
    """Show each warning as one line, after the command's output."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        print(f"twinpath {command}: warning: {warning.message}", file=sys.stderr)
