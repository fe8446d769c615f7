"""The Shapiro–Wilk test of normality, with an allowance for the resolution of the gauge.

Rounding makes values tie, and the test takes ties as a departure from normality. So the values that tie at one step of
the gauge are first spread over that step, as a normal distribution would spread them. The counts at the steps are
unchanged, so skewed and mixed data are still rejected.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from relspec.methods.marginals import Floats
from relspec.methods.populations import Lots

# Rounding lowers n·W by about n (step / sd)² / 12, and the critical value of n (1 − W) is about 3. This is 1% of that.
_NEGLIGIBLE_ROUNDING = 0.03
_MOST_ITERATIONS = 50
_TOLERANCE = 1e-3
# Fewer residuals or lot means than this are not tested, because a few that tie by chance would fail the test.
_FEWEST_IN_LOTS = 6


def shapiro_p_value(values: Floats) -> float:
    """Return the p-value of the test of Shapiro and Wilk (1965), for three values or more that are not all equal."""
    from scipy.stats import shapiro

    # SciPy warns that its p-value is approximate for more than 5,000 values.
    with warnings.catch_warnings(action="ignore"):
        return float(shapiro((values - values.mean()) / values.std(ddof=1)).pvalue)


def p_value_in_lots(lots: Sequence[Floats], is_logarithmic: bool) -> float | None:
    """Return the p-value for the normality of the values within their lots and of the lot means, or None if too few.

    The two are tested separately, and combined by Bonferroni's rule. Each is first scaled to a common variance.
    """
    scaled = [np.log(lot) if is_logarithmic else lot for lot in lots]
    summary, p_values = Lots.of([lot.tolist() for lot in scaled]), []
    if summary.squares_within and summary.freedom_within >= _FEWEST_IN_LOTS:
        step = resolution(np.concatenate(lots))
        spread = [_spread_evenly(lot, step) for lot in lots if len(lot) > 1]
        spread = [np.log(lot) if is_logarithmic else lot for lot in spread]
        residuals = [(lot - lot.mean()) / np.sqrt(1 - 1 / len(lot)) for lot in spread]
        p_values.append(shapiro_p_value(np.concatenate(residuals)))
    if len(lots) >= _FEWEST_IN_LOTS and not summary.has_equal_means:
        means = np.array(summary.means)
        sds = np.sqrt(summary.sd_between**2 + (summary.sd_within or 0.0) ** 2 / np.array(summary.sizes))
        p_values.append(shapiro_p_value((means - means.mean()) / sds))
    return min(1.0, len(p_values) * min(p_values)) if p_values else None


def _spread_evenly(values: Floats, step: float) -> Floats:
    """Return the values in ascending order, with those that tie spread evenly over their step of the gauge."""
    values = np.sort(values)
    # A positive value stays positive.
    return values + (shares_of_steps(values) - 0.5) * np.where(values > 0, np.minimum(step, values), step)


def shares_of_steps(values: Floats) -> Floats:
    """Return evenly spaced shares between 0 and 1 for each run of equal values. The values are in ascending order."""
    _, first, tie, sizes = np.unique(values, return_index=True, return_inverse=True, return_counts=True)
    return np.asarray((np.arange(len(values)) - first[tie] + 0.5) / sizes[tie])


def resolution(values: Floats) -> float:
    """Return the step of the gauge that the values suggest, or 0 if they show no sign of rounding."""
    distinct = np.unique(values)
    if not 1 < len(distinct) < len(values):
        return 0.0
    gaps = np.diff(distinct)
    # A conversion of units, followed by rounding, makes the steps slightly uneven.
    steps = gaps[gaps < 1.6 * gaps.min()]
    step = float(np.median(steps))
    # A gap that occurs only once may be the distance to an outlier. It is a step only if it divides every value.
    if len(steps) == 1 and np.abs(distinct / step - np.round(distinct / step)).max() > 0.01:
        return 0.0
    return step


def without_rounding(values: Floats, is_logarithmic: bool) -> Floats:
    """Return the values in ascending order, with those at each step of the gauge spread over that step.

    If `is_logarithmic` is set, return their logarithms. The normal distribution whose quantiles they are spread at is
    fitted to the spread values in turn, as in the EM algorithm for grouped data.
    """
    values, step = np.sort(values), resolution(values)
    scaled = np.log(values) if is_logarithmic else values
    if len(values) * step**2 / 12 <= _NEGLIGIBLE_ROUNDING * values.var(ddof=1):
        return scaled
    lows, highs = values - step / 2, values + step / 2
    if is_logarithmic:
        # The lowest step of a gauge may reach down to 0.
        lows, highs = np.log(np.maximum(lows, values / 2)), np.log(highs)
    shares = shares_of_steps(values)
    spread = lows + shares * (highs - lows)
    for _ in range(_MOST_ITERATIONS):
        mean, sd = spread.mean(), spread.std(ddof=1)
        previous, spread = spread, mean + sd * _quantiles_between((lows - mean) / sd, (highs - mean) / sd, shares)
        if np.abs(spread - previous).max() < _TOLERANCE * sd:
            break
    return np.asarray(spread)


def _quantiles_between(lows: Floats, highs: Floats, shares: Floats) -> Floats:
    """Return the quantile at each share of the standard normal distribution, truncated to that entry's interval."""
    from scipy.special import log_ndtr, ndtri_exp

    # An interval in the upper tail is reflected, because only the lower tail keeps its precision.
    signs = np.where(lows > 0, -1.0, 1.0)
    from_low, from_high = np.log1p(-shares) + log_ndtr(signs * lows), np.log(shares) + log_ndtr(signs * highs)
    return np.asarray(signs * ndtri_exp(np.logaddexp(from_low, from_high)))
