"""Fills whole rows with the random variates that `sampling/own_variates.py` turns into draws.

The random numbers come from a NumPy generator. These loops take half to a third of the time of its own array methods,
which treat each element as a separate call.
"""

from __future__ import annotations

from numpy.random import Generator

from relspec.circuit.array_types import Floats
from relspec.circuit.jit import kernel
from relspec.runtime.kernels.variates import draw_gamma


@kernel
def fill_gammas(random: Generator, shapes: Floats, out: Floats) -> None:
    """Fill each row of `out` with gamma variates of scale 1. Each row has one of the `shapes`, all at least 1."""
    for row in range(len(out)):
        shape, variates = shapes[row], out[row]
        for draw in range(len(variates)):
            variates[draw] = draw_gamma(random, shape)


@kernel
def subtract_exponentials(random: Generator, rates: Floats, terms: Floats, out: Floats) -> None:
    """Subtract exponential variates from each entry of `out` [row, draw].

    Each row has its own number of `terms`. The first has the row's rate, and each further one has a rate greater by 1.
    """
    for row in range(len(out)):
        sums = out[row]
        for term in range(int(terms[row])):
            mean = 1 / (rates[row] + term)
            for draw in range(len(sums)):
                sums[draw] -= mean * random.standard_exponential()
