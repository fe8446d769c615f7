"""Votes and networks as templates of decisions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from relspec.circuit.budget import OverBudget
from relspec.circuit.formula import Gate
from relspec.circuit.operations import Template
from relspec.circuit.references import FALSE, TRUE

_BYTES_A_DECISION = 100


def template_of(gate: Gate, megabytes: int) -> Template:
    return _template(gate._replace(inputs=(0,) * len(gate.inputs)), megabytes)


@lru_cache(maxsize=64)
def _template(gate: Gate, megabytes: int) -> Template:
    if gate.kind == "network":
        from relspec.circuit.networks import network_template

        return network_template(gate.links, gate.perfect, megabytes)
    need, spare = gate.need, len(gate.inputs) - gate.need + 1
    if need * spare * _BYTES_A_DECISION > megabytes * 1e6:
        raise OverBudget
    # The counting recurrence. Cell (w, f) is lost by f more failures and won by w more working inputs.
    working, failing = (axis.ravel() + 1 for axis in np.indices((need, spare)))
    cell = 2 * np.arange(1, need * spare + 1)
    position = need - working + spare - failing
    rows = [position, np.where(working > 1, cell - 2 * spare, TRUE), np.where(failing > 1, cell - 2, FALSE)]
    return Template(np.stack(rows, axis=1).astype(np.int32), 2 * need * spare)


def decision_order(gate: Gate, megabytes: int) -> Sequence[int]:
    """The gate's inputs in the order in which its template asks about them."""
    if gate.kind != "network":
        return gate.inputs
    asked = dict.fromkeys(template_of(gate, megabytes).rows[::-1, 0].tolist())
    return [gate.inputs[position] for position in {**asked, **dict.fromkeys(range(len(gate.inputs)))}]
