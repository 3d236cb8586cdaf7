"""Merton's series for a call or a put, for jumps so large that no grid would hold them."""

import numpy as np
from scipy import stats


def merton_series(asset, strike, side, maturity):
    """Return the value, delta and gamma of a call for side 1, or of a put for side -1.

    The parameters are constant, and there are no discrete dividends.
    """
    intensity, mean, std = asset.jumps
    counts = np.arange(2000)
    deviations = np.sqrt(asset.sigma**2 * maturity + counts * std**2)
    carry = (asset.rate - asset.dividend_yield - asset.compensator) * maturity
    log_moneyness = np.log(asset.start / strike) + carry + counts * (mean + std**2 / 2)
    d1 = log_moneyness / deviations + deviations / 2
    # The chance of each count of jumps, in units of the asset and in cash.
    in_asset = stats.poisson.pmf(counts, (intensity + asset.compensator) * maturity)
    in_asset *= np.exp(-asset.dividend_yield * maturity)
    in_cash = stats.poisson.pmf(counts, intensity * maturity) * np.exp(-asset.rate * maturity)
    delta = side * in_asset @ stats.norm.cdf(side * d1)
    owed = side * strike * in_cash @ stats.norm.cdf(side * (d1 - deviations))
    gamma = in_asset @ (stats.norm.pdf(d1) / deviations) / asset.start
    return np.array([asset.start * delta - owed, delta, gamma])
