"""Write the header of Sobol direction numbers from SciPy's copy of Joe and Kuo's table."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

import numpy as np

HEADER = Path(__file__).parents[1] / "cpp/include/twinpath/random/sobol_table.hpp"
DIMENSIONS = 512


def main() -> None:
    """Write one line for each dimension after the first, which needs no numbers."""
    with (resources.files("scipy.stats") / "_sobol_direction_numbers.npz").open("rb") as file:
        table = dict(np.load(file))
    polynomials = [int(p) for p in table["poly"][1:DIMENSIONS]]
    rows = "".join(
        f"    {{{p}, {{{', '.join(map(str, initial[: p.bit_length() - 1]))}}}}},\n"
        for p, initial in zip(polynomials, table["vinit"][1:DIMENSIONS], strict=True)
    )
    HEADER.write_text(f"""\
// Written by tools/write_sobol_table.py, from the set new-joe-kuo-6.21201.
// Copyright (c) 2008, Frances Y. Kuo and Stephen Joe. See NOTICE for their licence.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace twinpath::detail {{

inline constexpr std::size_t sobol_dimensions = {DIMENSIONS};

struct SobolPolynomial {{
  std::uint16_t coefficients;
  std::array<std::uint16_t, {max(polynomials).bit_length() - 1}> initial;
}};

// From the second dimension on.
// clang-format off
inline constexpr std::array<SobolPolynomial, sobol_dimensions - 1> sobol_polynomials = {{{{
{rows}}}}};
// clang-format on

}}  // namespace twinpath::detail
""")


if __name__ == "__main__":
    main()
