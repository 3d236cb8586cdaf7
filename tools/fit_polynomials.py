"""Write the header of polynomial coefficients behind the vector exp, log and normal functions."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mpmath as mp

HEADER = Path(__file__).parents[1] / "cpp/include/twinpath/simd/coefficients.hpp"


class Fit(NamedTuple):
    name: str
    meaning: str
    function: Callable[[Any], Any]
    low: float
    high: float
    terms: int


def atanh_tail(z: Any) -> Any:
    return (2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 2) / z


def minus_twice_log(r: Any) -> Any:
    return -2 * mp.hyp2f1(1, 1, 2, -r)


def scaled_tail(t: Any) -> Any:
    x = 4 * (1 + t) / (1 - t)
    return mp.ncdf(-x) * mp.exp(x * x / 2) * (x + 4)


def scaled_mills_ratio(t: Any) -> Any:
    return mp.sqrt(2 * mp.pi) * scaled_tail(t) if t < 1 else mp.mpf(1)


def quantile_ratio(t: Any) -> Any:
    y = mp.sqrt(1 - mp.exp(2 - (t + 3.125) ** 2))
    return mp.re(mp.sqrt(2) * mp.erfinv(y) / y)


FITS = [
    Fit("exp", "(exp(r) - 1 - r) / r^2", lambda r: mp.hyp1f1(1, 3, r) / 2, -0.3466, 0.3466, 10),
    Fit("log", "(2 atanh(s) - 2 s) / s^3 in s^2", atanh_tail, 0, 0.02944, 7),
    Fit("short_log", "The same, less exactly", atanh_tail, 0, 0.02944, 5),
    Fit("short_exp", "exp(r)", mp.exp, -0.3466, 0.3466, 10),
    Fit("near_exp", "exp(r)", mp.exp, -0.0217, 0.0217, 6),
    Fit("near_log", "log(1 + r) / r", lambda r: mp.hyp2f1(1, 1, 2, -r), -0.0304, 0.0304, 6),
    Fit("sin", "sin(r) / r in r^2", lambda z: mp.sinc(mp.sqrt(z)), 0, 2.4675, 9),
    Fit("single_sin", "The same, for floats", lambda z: mp.sinc(mp.sqrt(z)), 0, 2.4675, 5),
    Fit("single_cos", "cos(r) in r^2, for floats", lambda z: mp.cos(mp.sqrt(z)), 0, 2.4675, 5),
    Fit("single_log", "-2 log(1 + r) / r, for floats", minus_twice_log, -0.293, 0.4143, 9),
    Fit("tail", "Phi(-x) exp(x^2 / 2) (x + 4) in (x - 4) / (x + 4)", scaled_tail, -1, 0.82, 22),
    Fit("mills", "Phi(-x) / phi(x) (x + 4) in the same", scaled_mills_ratio, -1.6667, 1, 29),
    Fit(
        "quantile",
        "Phi^-1((1 + y) / 2) / y in sqrt(2 - log(1 - y^2)) - 3.125",
        quantile_ratio,
        -1.7107,
        1.725,
        25,
    ),
]


TABLES = [
    ("powers_of_two", "2^(j / 16)", lambda j: 2 ** (j / 16)),
    ("inverse_centres", "1 / c for c = 1 + (j + 1/2) / 16", lambda j: 32 / (33 + 2 * j)),
    ("log_centres", "log(c)", lambda j: -mp.log(float(32 / (33 + 2 * j)))),
]


def array(name: str, meaning: str, values: list[Any]) -> str:
    lines = "".join(f"    {float(value)!r},\n" for value in values)
    kind = f"std::array<double, {len(values)}>"
    return f"// {meaning}.\ninline constexpr {kind} {name} = {{\n{lines}}};\n"


def declaration(fit: Fit) -> str:
    """Return the C++ array for one Chebyshev interpolant."""
    coefficients, error = mp.chebyfit(fit.function, [fit.low, fit.high], fit.terms, error=True)
    meaning = f"{fit.meaning}.\n// On [{fit.low}, {fit.high}], within {float(error):.0e}"
    return array(f"{fit.name}_coefficients", meaning, coefficients)


def main() -> None:
    """Fit every polynomial and write the header."""
    mp.mp.dps = 50
    tables = [
        array(name, meaning, [f(mp.mpf(j)) for j in range(16)]) for name, meaning, f in TABLES
    ]
    HEADER.write_text(
        "// Written by tools/fit_polynomials.py. Highest power first.\n#pragma once\n\n"
        "#include <array>\n\nnamespace twinpath::detail {\n\n// clang-format off\n"
        + "\n".join([*map(declaration, FITS), *tables])
        + "// clang-format on\n\n}  // namespace twinpath::detail\n"
    )


if __name__ == "__main__":
    main()
