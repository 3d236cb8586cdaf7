"""The `twinpath` command."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from twinpath._cli import calibrate, price
from twinpath._errors import SimulationError
from twinpath._installation import build_info

# What a shell reports of a program that SIGINT or SIGPIPE has ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _paper(arguments: argparse.Namespace) -> int:
    from twinpath._paper import reproduce

    for path in reproduce(
        arguments.out, quick=arguments.quick, seed=arguments.seed, threads=arguments.threads
    ):
        print(path)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="twinpath", description="Price options by accelerated multilevel Monte Carlo."
    )
    parser.add_argument(
        "--version", action="version", version=f"twinpath {build_info()['version']}"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    price.add_to(commands)
    calibrate.add_to(commands)

    summary = "reproduce figures 1 to 6 of Tanaka and Yamada's paper"
    paper = commands.add_parser("paper", help=summary, description=summary, allow_abbrev=False)
    paper.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write them")
    paper.add_argument("--quick", action="store_true", help="use small samples, and take seconds")
    paper.add_argument("--seed", type=int, default=1, help="default: 1")
    paper.add_argument("--threads", type=int, help="default: all cores")
    paper.set_defaults(run=_paper)
    return parser


def _run(arguments: argparse.Namespace) -> int:
    try:
        return int(arguments.run(arguments))
    except BrokenPipeError:
        raise
    except (ValueError, TypeError, ImportError, OSError, SimulationError) as error:
        print(f"twinpath {arguments.command}: error: {error}", file=sys.stderr)
        return 1 if isinstance(error, SimulationError) else 2
    except KeyboardInterrupt:
        return _INTERRUPTED


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        try:
            return _run(_parser().parse_args(argv))
        finally:
            print(end="", flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Python flushes again as it exits, so
        # what is left must have somewhere to go.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
