"""Stands for the compiled core of the chosen instruction set, which _core.pyi describes."""

import sys

from twinpath._isa import load_core

sys.modules[__name__] = load_core()
