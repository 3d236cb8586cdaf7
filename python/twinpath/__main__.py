"""Lets `python -m twinpath` stand in for the `twinpath` command."""

import sys

from twinpath._cli import main

sys.exit(main())
