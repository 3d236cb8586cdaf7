"""Picks the compiled core that suits this processor."""

import importlib
import os
from types import ModuleType


def load_core() -> ModuleType:
    """Import the widest core that the processor runs, or the one that TWINPATH_ISA names."""
    supported = importlib.import_module("twinpath._baseline._core").supported_isas()
    name = os.environ.get("TWINPATH_ISA", "").lower() or supported[-1]
    if name not in supported:
        raise ImportError(
            f"TWINPATH_ISA must be one of {', '.join(supported)} on this processor, got {name!r}"
        )
    return importlib.import_module(f"twinpath._{name}._core")
