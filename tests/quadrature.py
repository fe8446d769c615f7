"""Models with heavy tails or separate modes, and their answers on grids. It shares no code with relspec."""

import numpy as np
from scipy import special, stats

INSPECTIONS = ((5, 0), (10, 1), (15, 5), (20, 16))
POINTS = ((0, 100.2), (1, 99.1), (2, 98.7), (3, 98.6), (4, 97.7), (5, 96.6), (6, 96.1), (7, 95.9), (8, 95.0))


def _middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _mean(values, logs):
    weights = np.exp(logs - logs.max())
    return float((values * weights).sum() / weights.sum())


def weibull_copies(copies, age, known=0.0):
    """The text, and the mean chance that `s` fails."""
    text = f"component g {{ life = weibull }}\ncomponent k {{ unreliability = {known} }}\n"
    text += "".join(f"inspection g {{ age = {t} years, trials = 40, failures = {m} }}\n" for t, m in INSPECTIONS)
    hazard, shape = -np.log(_middles(0, 1, 400))[:, None], np.exp(_middles(np.log(0.5), np.log(10), 600))

    def failing(t):
        return -np.expm1(-hazard * (t / 20) ** shape)

    logs = sum(stats.binom.logpmf(m, 40, failing(t)) for t, m in INSPECTIONS)
    mean = _mean(failing(age) ** copies, logs)
    return text + f"system s = series(k, parallel({copies} * g))\n", known + (1 - known) * mean


def tied_copies(copies, known=0.0):
    text = f"component a, b\ncomponent k {{ unreliability = {known} }}\nassembly pair = series(a, b)\n"
    text += "test pair { trials = 60, failures = 1 }\ntest b { trials = 20 }\n"
    a, b = _middles(0, 1, 2000)[:, None], _middles(0, 0.4, 800)
    mean = _mean(a**copies, stats.binom.logpmf(1, 60, a + b - a * b) + 20 * np.log1p(-b))
    return text + f"system s = series(k, parallel({copies} * a))\n", known + (1 - known) * mean


def drifting_copies(copies, age, lower, known=0.0):
    text = f"component g {{ life = d }}\ndrift d for g {{ data = {list(POINTS)}, lower = {lower} }}\n"
    text += f"component k {{ unreliability = {known} }}\nsystem s = series(k, parallel({copies} * g))\n"
    x, y = np.array(POINTS).T
    line, freedom = np.polyfit(x, y, 1), len(x) - 2
    squares, leverage = ((y - np.polyval(line, x)) ** 2).sum(), 1 / len(x) + (age - x.mean()) ** 2 / x.var() / len(x)
    sd, z = np.exp(_middles(-4, 6, 1000))[:, None], _middles(-9, 9, 300)
    failing = special.ndtr((lower - np.polyval(line, age)) / sd + z * np.sqrt(leverage))
    mean = _mean(failing**copies, -freedom * np.log(sd) - squares / sd**2 / 2 - z**2 / 2)
    return text, known + (1 - known) * mean


def either(a, b):
    return f"parallel(series({a}, not({b})), series(not({a}), {b}))"


def chained_modes(parts, trials, failures, passes):
    """Neighbours in a chain are tested to differ, and the first has passes. The text, and the chance that p0 < ½."""
    text = f"component {', '.join(f'p{i}' for i in range(parts))}\ntest p0 {{ trials = {passes} }}\n"
    for i in range(1, parts):
        text += f"system x{i} = {either(f'p{i - 1}', f'p{i}')}\n"
        text += f"test x{i} {{ trials = {trials}, failures = {failures} }}\n"
    p = special.expit(_middles(-16, 16, 1200))
    link = stats.binom.pmf(failures, trials, np.outer(p, p) + np.outer(1 - p, 1 - p))
    weights = p * (1 - p)
    for _ in range(1, parts):
        weights = p * (1 - p) * (link @ weights)
    weights *= p**passes
    return text, float(weights[p < 0.5].sum() / weights.sum())


def parity_modes(trials, failures, passes):
    """Three parts of which an odd number must work: four modes."""
    text = f"component p0, p1, p2\nassembly x = {either('p1', 'p2')}\nsystem s = {either('p0', 'x')}\n"
    text += f"test s {{ trials = {trials}, failures = {failures} }}\ntest p0 {{ trials = {passes} }}\n"
    p = special.expit(_middles(-12, 12, 120))
    sign, room = 1 - 2 * p, p * (1 - p)
    failing = (1 + sign[:, None, None] * sign[:, None] * sign) / 2
    weights = stats.binom.pmf(failures, trials, failing) @ room @ room * room * p**passes
    return text, float(weights[p < 0.5].sum() / weights.sum())
