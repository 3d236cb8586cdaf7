"""Facts about this installation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from twinpath import _core
from twinpath._isa import supported_isas


def build_info() -> dict[str, Any]:
    """Return `version`, `isa` (in use), `supported_isas`, `openmp`, `threads` and `compiler`."""
    return {**_core.build_info(), "supported_isas": supported_isas()}


def _installed(*parts: str) -> str:
    # Found from the compiled core, since an editable install keeps this file elsewhere.
    return str(Path(_core.__file__).parents[1].joinpath(*parts))


def get_include() -> str:
    """Return the directory to put on a C++ compiler's include path."""
    return _installed("include")


def get_cmake_dir() -> str:
    """Return the directory of `twinpathConfig.cmake`, for `-Dtwinpath_DIR=`."""
    return _installed("share", "cmake", "twinpath")
