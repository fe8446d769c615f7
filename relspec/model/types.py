"""This module defines the plain data types of which a `Model` is made.

A *node* is a component, an assembly or a system. A *design* is what all units of a component share. The *p* of a design
is the probability that a unit works, apart from ageing, running and measured values. All times are in the model's
`time_unit`.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import NamedTuple

from relspec.diagnostics import Location, Span
from relspec.files.columns import ExplanatoryColumn
from relspec.life_models.life_model import LifeModel
from relspec.model.structure.expressions import Ref, Structure
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition
from relspec.quantities.distributions import TruncatedDistribution, Uncertain
from relspec.quantities.temperatures import SERVICE_TEMPERATURE

DEFAULT_PRIORS = ("uniform", "jeffreys", "balanced")
# A model file that was converted from a fault tree begins with this text.
IMPORTED = "# Imported from "


class Beta(NamedTuple):
    """This is a beta distribution of a reliability, in which `a` counts like passes and `b` like failures."""

    a: float
    b: float


NAMED_PRIORS = {"uniform": Beta(1.0, 1.0), "jeffreys": Beta(0.5, 0.5)}


class Life(NamedTuple):
    """This is a life model as a design uses it, with the place where it is written."""

    life_model: LifeModel
    span: Span
    # The analysis that supplies each parameter for which a name was written.
    named: Mapping[str, Ref]


class Design(NamedTuple):
    """A design contains what all units of one component share.

    Its p is either `known`, or has a beta `prior`, another `distribution`, or the model's default prior.
    """

    name: str
    span: Span
    known: Probability | None = None
    prior: Beta | None = None
    # How a unit ages in storage.
    life: Life | None = None
    # The fraction of failures that affect every unit of the design at once. It is 0 if `uncertain_cause` is set.
    common_cause: float = 0.0
    # Whether p is taken to be 1, because the design has a life model or a measurement and states nothing about p.
    assumed_perfect: bool = False
    # The names of its measurements that have limits.
    measurements: tuple[str, ...] = ()
    # How a unit fails while it runs.
    running: Life | None = None
    # A distribution that is stated for p. It has the interface of a life model, but does not depend on age.
    distribution: Life | None = None
    # A distribution that is stated for the common cause. Its `unreliability` is the fraction of failures.
    uncertain_cause: Life | None = None

    @property
    def has_common_cause(self) -> bool:
        """Whether some failures affect every unit at once, in a fraction that is either stated or uncertain."""
        return bool(self.common_cause or self.uncertain_cause)

    @property
    def cause_value(self) -> Uncertain | None:
        """The unknown value that gives the fraction of common-cause failures, or None if that is a number."""
        return self.uncertain_cause.life_model.varied["unreliability"] if self.uncertain_cause else None

    @property
    def share_name(self) -> str:
        """The name of the design's uncertain common cause, as an input of the circuit. No node can have this name."""
        return f"{self.name}.common_cause"

    @property
    def life_models(self) -> list[Life]:
        """Those of `distribution`, `running` and `life` that the design has, in that order."""
        return [each for each in (self.distribution, self.running, self.life) if each]

    @property
    def duration(self) -> float | None:
        """How long a unit runs in one use, or None if the design has no running model."""
        return self.running.life_model.duration if self.running else None

    @property
    def is_known_when_new(self) -> bool:
        """Whether the reliability of a new unit is known exactly, apart from the design's measurements."""
        return self.known is not None and not any(each.life_model.is_informed_when_new for each in self.life_models)

    @property
    def has_links(self) -> bool:
        """Whether the reliability also depends on a life model, a stated distribution or a measurement."""
        return bool(self.life or self.running or self.distribution or self.measurements)

    @property
    def on_default_prior(self) -> bool:
        """Whether the design states nothing about its p, so that the model's default prior applies."""
        return self.known is None and self.prior is None and self.distribution is None


class Let(NamedTuple):
    """This is a value that a `let` statement names."""

    span: Span
    title: str
    # The value as it is written.
    text: str
    # A number sets `number`, and a distribution sets `uncertain`. Any other kind of value sets neither.
    number: float | None
    uncertain: Uncertain | None


class Written(NamedTuple):
    """This says how a stated number of a component or a drift is written."""

    # The key, which can be another form of the quantity, as `mean` is of `rate`.
    key: str
    # The label of the number in a `let` (see `tree.Quantity`), or "" if it is written in place.
    let: str


class UnknownValue(NamedTuple):
    """This is a value that has a stated distribution, and that one or more parameters may share."""

    # The stated distribution, truncated to the range that is valid for all uses of the value.
    prior: TruncatedDistribution
    # Its `let` statement or else its first use, and the place where that is written.
    use: Uncertain
    span: Span
    # The designs that use it.
    designs: tuple[str, ...]


class Node(NamedTuple):
    """A node is a component, which has a `design`, or an assembly or a system, which has a `structure`."""

    name: str
    # The keyword: "component", "assembly" or "system".
    kind: str
    title: str
    span: Span
    design: str = ""
    structure: Structure | None = None
    # For an assembly that is `like` another: the first assembly of that chain, with which its records are pooled.
    like: str = ""

    @property
    def is_imported(self) -> bool:
        """Whether the node is declared in a file that was converted from a fault tree."""
        return self.span.source.text.startswith(IMPORTED)


class Requirement(NamedTuple):
    """This is one `require` statement, whose `target` is the name of a node or of an analysis."""

    target: str
    span: Span
    title: str
    # A reliability; or a duration if the target is a `drift` or a `shelf_life`; or None if it is an `accept` plan.
    value: Probability | float | None
    confidence: Probability
    # The age at which a reliability is required.
    at: float
    # What must reach the value: the posterior's lower bound ("confidence"), its "mean", or the "prior_free" bound.
    basis: str
    # The codes of the caveats that are waived.
    allow: tuple[str, ...] = ()
    # For a greatest probability of failure, written with `<=`: its unit, or "" if it has none. Otherwise None.
    failure_unit: str | None = None
    stored_at: float = SERVICE_TEMPERATURE

    @property
    def reliability(self) -> Probability | None:
        """The reliability that is required, or None if the requirement is for a duration or a lot."""
        return self.value if isinstance(self.value, Probability) else None

    @property
    def age(self) -> float:
        """The greatest age to which the requirement applies."""
        return self.at if isinstance(self.value, Probability) else self.value or 0.0

    @property
    def condition(self) -> Condition:
        """The oldest units to which the requirement applies."""
        return Condition(self.age, self.stored_at)


class Settings(NamedTuple):
    """The settings are the title and the keys of the `model` statement, which `keys/statements.py` describes."""

    title: str
    confidence: Probability
    prior: str
    at: float
    time_unit: str
    draws: int
    seed: int
    stored_at: float | None = None
    revision: str | None = None
    date: datetime.date | None = None
    author: str | None = None
    currency: str | None = None
    diagram: str | None = None
    scope: str | None = None
    # The roles that are to sign the report.
    approvals: tuple[str, ...] = ()


class Note(NamedTuple):
    """This is the `note` of one statement, in which the author gives a source or a justification."""

    text: str
    # The keyword of the statement, and its place.
    keyword: str
    span: Span
    # The names that the statement declares, or else the name or the file that it is about. `model` has none.
    subjects: tuple[str, ...]
    declares_subjects: bool
    # The place of each record that the statement reads from a log.
    rows: tuple[Location, ...]


class InputFile(NamedTuple):
    """This is a file that was read to build the model, with the digest of its contents."""

    path: str
    sha256: str


class TableAccount(NamedTuple):
    """This is a summary of how one table was read, from which the user can check that it was understood."""

    path: str
    sheet: str
    # Each heading, and what its column was read as. That is empty if the column was ignored.
    columns: tuple[tuple[str, str], ...]
    # For each reason for skipping rows, the numbers of those rows, counted from 1.
    skipped: Mapping[str, list[int]]
    # A description of what was read for each item, or for each batch.
    totals: Mapping[str, str]
    # The columns that are neither read nor ignored, and that are tested against the results.
    unread: tuple[ExplanatoryColumn, ...] = ()
