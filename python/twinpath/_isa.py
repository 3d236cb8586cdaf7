"""Picks the compiled core that suits this processor."""

import importlib
import importlib.util
import os
from types import ModuleType


def _was_built(name: str) -> bool:
    try:
        return importlib.util.find_spec(f"twinpath._{name}._core") is not None
    except ModuleNotFoundError:
        return False


def supported_isas() -> list[str]:
    """Return the instruction sets that were built and that the processor runs, narrowest first."""
    runnable = importlib.import_module("twinpath._baseline._core").supported_isas()
    return [name for name in runnable if name == "baseline" or _was_built(name)]


def load_core() -> ModuleType:
    """Import the widest supported core, or the one that TWINPATH_ISA names."""
    supported = supported_isas()
    name = os.environ.get("TWINPATH_ISA", "").lower() or supported[-1]
    if name not in supported:
        raise ImportError(
            f"TWINPATH_ISA must be one of {', '.join(supported)} with this build and processor, "
            f"got {name!r}"
        )
    return importlib.import_module(f"twinpath._{name}._core")
