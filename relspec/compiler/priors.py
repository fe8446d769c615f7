"""Computes the prior of each design under the default priors `uniform`, `jeffreys` and `balanced`.

Under `balanced`, −ln p of a design has a gamma distribution with rate 1, whose shape is the design's *share*. The
shares of distinct components in series add up to 1, so the reliability of the whole series has a uniform prior.
docs/priors.md gives the rules by which the shares are divided.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.model.model import Model
from relspec.model.structure.expressions import Copies, Gate, Ref, Structure, subexpressions
from relspec.model.structure.series import series_inputs
from relspec.model.types import NAMED_PRIORS


def prior_shapes(model: Model, default: str) -> Floats:
    """Return a row (a, b, c) for each design, whose prior density is p^(a−1) (1 − p)^(b−1) (−ln p)^(c−1).

    `default` names the prior of the designs that do not state their own.
    """
    shares = balanced_shares(model) if default == "balanced" else {}
    default_shapes = NAMED_PRIORS.get(default, NAMED_PRIORS["uniform"])
    rows = [(*(design.prior or default_shapes), shares.get(name, 1.0)) for name, design in model.designs.items()]
    return np.array(rows, np.float64).reshape(-1, 3)


def balanced_shares(model: Model) -> dict[str, float]:
    """Return the share of each design that uses the default prior, when that prior is `balanced`.

    Each system has a share of 1 to divide. Other top nodes determine the shares only of designs that are in no system.
    """
    divider = _ShareDivider(model)
    shares_in_systems = divider.shares_below(model.systems)
    other_tops = [name for name in model.tops if name not in model.systems]
    return divider.shares_below(other_tops) | shares_in_systems


class _Scope(NamedTuple):
    """Some copies within a series: their total number, the nodes that they share, and the names already counted."""

    copies: int
    shared: frozenset[str]
    outer: _Scope | None
    seen: set[str]


class _ShareDivider:
    """Passes shares from the top nodes of a model down to its designs."""

    def __init__(self, model: Model) -> None:
        self._model = model
        # The nodes that contain a design that uses the default prior. Only these receive a share.
        self._receivers = model.above_any(
            name for name, node in model.nodes.items() if node.design and model.designs[node.design].on_default_prior
        )

    def shares_below(self, tops: list[str] | tuple[str, ...]) -> dict[str, float]:
        """Give each top node a share of 1, and return the largest share that reaches each design."""
        model = self._model
        node_shares = dict.fromkeys(tops, 1.0)
        design_shares: dict[str, float] = {}
        for name in reversed(model.order):
            if name not in node_shares or name not in self._receivers:
                continue
            node = model.nodes[name]
            if node.structure is None:
                design_shares[node.design] = max(design_shares.get(node.design, 0.0), node_shares[name])
                continue
            pending = [(node.structure, node_shares[name])]
            while pending:
                structure, share = pending.pop()
                if isinstance(structure, Ref):
                    node_shares[structure.name] = max(node_shares.get(structure.name, 0.0), share)
                elif isinstance(structure, Gate) and structure.kind != "series":
                    # Only a series divides its share. Any other gate gives the whole share to each input.
                    pending += [(part.of if isinstance(part, Copies) else part, share) for part in structure.inputs]
                else:
                    inputs = self._flatten_series(structure)
                    total_copies = sum(copies for _, copies in inputs)
                    pending += [(part, share / total_copies) for part, _ in inputs]
        return design_shares

    def _flatten_series(self, series: Structure) -> list[tuple[Structure, int]]:
        """Return the inputs of a series that receive a share, each with its number of copies.

        A series inside the series is replaced by its own inputs. A name that is used twice counts once.
        """
        inputs: list[tuple[Structure, int]] = []
        outermost = _Scope(1, frozenset(), None, set())
        pending = [(part, outermost) for part in series_inputs(series)]
        while pending:
            part, scope = pending.pop()
            if isinstance(part, Copies):
                of_copies = _Scope(scope.copies * part.number, part.shared, scope, set())
                pending += [(each, of_copies) for each in series_inputs(part.of)]
            elif not isinstance(part, Ref):
                if self._receives_share(part):
                    inputs.append((part, scope.copies))
            elif scope.outer and part.name in scope.shared:
                pending.append((part, scope.outer))
            elif part.name in self._receivers and part.name not in scope.seen:
                scope.seen.add(part.name)
                inner = self._model.nodes[part.name].structure
                if inner is None or (isinstance(inner, Gate) and inner.kind != "series"):
                    inputs.append((part, scope.copies))
                else:
                    pending += [(each, scope) for each in series_inputs(inner)]
        return inputs

    def _receives_share(self, structure: Structure) -> bool:
        return any(isinstance(part, Ref) and part.name in self._receivers for part in subexpressions(structure))
