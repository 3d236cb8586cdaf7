"""The spot, rates and dividends in the columns of a file of quotes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import twinpath as tp
from twinpath._arguments import FloatArray

if TYPE_CHECKING:
    from twinpath._reading.sheet import Sheet

# A rate this high was more likely typed in percent.
_HIGHEST_RATE = 1.0


def _by_maturity(sheet: Sheet, role: str) -> FloatArray | None:
    """Return a column's one value for each distinct maturity."""
    column = sheet.columns.market(role)
    if column is None:
        return None
    times, first, places = np.unique(
        sheet.quotes["maturity"], return_index=True, return_inverse=True
    )
    values: FloatArray = column[first]
    if (differs := column != (column[0] if role == "spot" else values[places])).any():
        raise ValueError(
            f"the file has more than one {role} at maturity {times[places[differs][0]]:g}. Give "
            f"--{role} in its place"
        )
    return values


def market_in(sheet: Sheet, given: dict[str, Any], fields: list[str]) -> dict[str, Any]:
    """Return the spot or forward, rate and dividend that the file has and no flag gives."""
    times = np.unique(sheet.quotes["maturity"])

    def known(role: str) -> FloatArray | None:
        flagged = given.get(role)
        values = _by_maturity(sheet, role) if flagged is None else np.full(len(times), flagged)
        if (
            role in ("rate", "dividend")
            and values is not None
            and abs(values).max() >= _HIGHEST_RATE
        ):
            raise ValueError(
                f"a {role} of {abs(values).max():g} looks like a percentage. Write 3% as 0.03, or "
                "put (%) in its column's heading"
            )
        return values

    found = {"rate": known("rate")}
    forwards = known("forward")
    if "spot" in fields:
        start = known("spot")
        found |= {"spot": None if start is None else start[:1], "dividend": known("dividend")}
        # Quoted forwards say more than a quoted yield.
        if start is not None and forwards is not None and given["dividend"] is None:
            rates = 0 if found["rate"] is None else found["rate"]
            found["dividend"] = rates - np.log(forwards / start[0]) / times
    elif forwards is not None and np.ptp(forwards) > 0:
        raise ValueError(
            "this model has one forward, and the file several: fit each maturity alone"
        )
    else:
        found["forward"] = forwards
    return {
        name: tp.Curve.from_zero_rates(times, values) if np.ptp(values) > 0 else values[0]
        for name, values in found.items()
        if values is not None
    }
