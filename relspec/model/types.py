"""The checked model. Every name in it is defined, every value is in range, and its times are in `time_unit`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from relspec.diagnostics import Diagnostic, Location, Span
from relspec.quantities import Chance

if TYPE_CHECKING:
    import networkx as nx

DEFAULT_PRIORS = ("uniform", "jeffreys", "balanced")
ENTRY, EXIT = -1, -2


class Ref(NamedTuple):
    name: str
    span: Span


class Copies(NamedTuple):
    number: int
    of: Structure
    span: Span


class Gate(NamedTuple):
    """`series`, `parallel`, `vote`, `not` or `network`. A link joins two of `inputs` by index, `ENTRY` or `EXIT`."""

    kind: str
    inputs: tuple[Structure, ...]
    need: int = 0
    links: tuple[tuple[int, int], ...] = ()


Structure = Ref | Copies | Gate


def parts_of(structure: Structure, into_copies: bool = True) -> Iterator[Structure]:
    """The structure and all that is written inside it, in reading order."""
    pending = [structure]
    while pending:
        part = pending.pop()
        yield part
        if isinstance(part, Gate):
            pending += reversed(part.inputs)
        elif isinstance(part, Copies) and into_copies:
            pending.append(part.of)


class Beta(NamedTuple):
    a: float
    b: float


class Life(NamedTuple):
    """A law with its parameters, a law to be fitted (no parameters), or `drift` with the analysis named in them."""

    law: str
    parameters: Mapping[str, Any]
    span: Span

    @property
    def fitted(self) -> bool:
        return not self.parameters


class Design(NamedTuple):
    """What all units of one design share. With neither `known` nor `prior`, it is on the model's default prior."""

    name: str
    span: Span
    known: Chance | None = None
    prior: Beta | None = None
    life: Life | None = None
    common_cause: float = 0.0
    # It has a life and states nothing else, so it is taken to be perfect when new.
    assumed_perfect: bool = False

    @property
    def on_default_prior(self) -> bool:
        return self.known is None and self.prior is None


class Node(NamedTuple):
    """A component, which has a `design`, or an assembly or system, which has a `structure`."""

    name: str
    kind: str
    title: str
    span: Span
    design: str = ""
    structure: Structure | None = None
    inputs: tuple[str, ...] = ()


class Blame(NamedTuple):
    part: str
    failures: int
    where: Location


class Test(NamedTuple):
    node: str
    where: Location
    trials: int
    failures: int = 0
    fixed: int = 0
    weight: float = 1.0
    kind: str = ""
    blame: tuple[Blame, ...] = ()
    title: str = ""

    @property
    def counted_failures(self) -> int:
        return self.failures - self.fixed

    @property
    def unblamed(self) -> int:
        return self.counted_failures - sum(blame.failures for blame in self.blame)


class Inspection(NamedTuple):
    node: str
    where: Location
    age: float
    trials: int
    failures: int = 0
    title: str = ""


class Counts(NamedTuple):
    """Weighted trials and counted failures."""

    trials: float
    failures: float

    @staticmethod
    def of(tests: Iterable[Test]) -> Counts:
        weighted = [(test.weight * test.trials, test.weight * test.counted_failures) for test in tests]
        return Counts(sum(n for n, _ in weighted), sum(m for _, m in weighted))


class Requirement(NamedTuple):
    """`value` is a reliability, or a duration where the target is a `drift` or a `shelf_life`."""

    target: str
    span: Span
    title: str
    value: Chance | float
    confidence: Chance
    at: float
    basis: str


class Analysis(NamedTuple):
    name: str
    kind: str
    title: str
    span: Span
    target: str
    # Every key of its kind, with defaults filled in; `given` has the places of those that were written.
    options: Mapping[str, Any]
    given: Mapping[str, Span]

    def at_key(self, key: str) -> Span:
        return self.given.get(key, self.span)


class Settings(NamedTuple):
    title: str
    confidence: Chance
    prior: str
    at: float
    time_unit: str
    draws: int
    seed: int


class InputFile(NamedTuple):
    path: str
    sha256: str


@dataclass(frozen=True)
class Model:
    settings: Settings
    designs: Mapping[str, Design]
    nodes: Mapping[str, Node]
    # Every node after its inputs.
    order: tuple[str, ...]
    tests: tuple[Test, ...] = ()
    inspections: tuple[Inspection, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    analyses: Mapping[str, Analysis] = field(default_factory=dict)
    inputs: tuple[InputFile, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()

    @cached_property
    def graph(self) -> nx.DiGraph:
        """An edge runs from each assembly to each of its inputs. Built on demand: networkx is slow to import."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from((name, part) for name, node in self.nodes.items() for part in node.inputs)
        return nx.freeze(graph)

    @cached_property
    def rank(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.order)}

    @cached_property
    def tops(self) -> tuple[str, ...]:
        used = {part for node in self.nodes.values() for part in node.inputs}
        return tuple(name for name in self.nodes if name not in used)

    @cached_property
    def systems(self) -> tuple[str, ...]:
        return tuple(name for name, node in self.nodes.items() if node.kind == "system")

    def below(self, *names: str) -> list[str]:
        """These nodes and everything in them, in reading order."""
        seen: dict[str, None] = {}
        pending = list(reversed(names))
        while pending:
            name = pending.pop()
            if name not in seen:
                seen[name] = None
                pending += reversed(self.nodes[name].inputs)
        return list(seen)

    def designs_below(self, *names: str) -> list[str]:
        return list(dict.fromkeys(design for name in self.below(*names) if (design := self.nodes[name].design)))

    def pool(self, name: str) -> str:
        """Whose record a test of this node joins: units of one design pool theirs."""
        return self.nodes[name].design or name

    @cached_property
    def _tests_by_pool(self) -> dict[str, list[Test]]:
        pools: dict[str, list[Test]] = {}
        for test in self.tests:
            pools.setdefault(self.pool(test.node), []).append(test)
        return pools

    def tests_of(self, name: str) -> list[Test]:
        return self._tests_by_pool.get(self.pool(name), [])

    def counts(self, name: str) -> Counts:
        return Counts.of(self.tests_of(name))

    def inspections_of(self, design: str) -> list[Inspection]:
        return [found for found in self.inspections if self.nodes[found.node].design == design]
