"""This package contains the mathematics of sensitivity tests; see docs/methods/sensitivity.md.

Each unit has a *threshold*, which is normally distributed with a mean μ and a standard deviation σ. A *shot* applies
one stimulus *level* to one unit, which *responds* if its threshold is lower. So P(response) = Φ((level − μ)/σ). For
lognormal thresholds, the caller passes the logarithms of the levels.
"""
