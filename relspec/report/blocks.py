"""Block diagrams of a model: one for each system, and one for each assembly that is not drawn inside another."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Mapping
from functools import cache

from relspec.model.structure import Copies, Gate, Ref, Structure, parts_of
from relspec.model.structure import width as arguments
from relspec.model.types import Model
from relspec.report import shapes
from relspec.report.network_shape import network
from relspec.report.shapes import Shape

_MOST_INLINE_BLOCKS = 45
_DEEPEST_INLINE = 3
_MOST_BRANCHES = 6
_LARGEST_DRAWN_NETWORK = 30
_MOST_BLOCKS = 2500
_MOST_DIAGRAMS = 150


def node_anchor(name: str) -> str:
    return f"node-{name}"


class BlockDiagrams:
    def __init__(self, model: Model, estimates: Mapping[str, str], weak: Mapping[str, set[str]]) -> None:
        """`weak` has the parts to mark in each system."""
        self._weak_in = weak
        self._weak: set[str] = set()
        self._model = model
        self._contents = cache(lambda system: set(model.below(system)))
        self._estimates = estimates
        self._uses: Counter[str] = Counter()
        self._blocks: dict[str, int] = {}
        self._depth: dict[str, int] = {}
        self._shared: set[str] = set()
        for name in model.order:
            structure = model.nodes[name].structure
            direct = self._direct(name)
            self._uses.update(direct)
            own = sum(isinstance(part, Ref) for part in parts_of(structure)) if structure else 1
            self._blocks[name] = min(own + sum(self._blocks[part] - 1 for part in direct), 10**6)
            self._depth[name] = 1 + max((self._depth[part] for part in direct), default=0) if structure else 0
        self._inline: set[str] = set()
        self.roots, self.left_out = self._choose_roots()

    def _direct(self, name: str) -> list[str]:
        """Each part, as often as it is named outside copies."""
        return [part for part, edge in self._model.graph[name].items() for _ in range(edge["uses"])]

    def _choose_roots(self) -> tuple[list[str], int]:
        model = self._model
        tops = [name for name in dict.fromkeys((*model.systems, *model.tops)) if model.parts(name)]
        for top in tops[:_MOST_DIAGRAMS]:
            self._shared |= model.shared_within(top)
        roots: list[str] = []
        seen, blocks = set(tops), 0
        queue = deque(tops)
        while queue and len(roots) < _MOST_DIAGRAMS and blocks < _MOST_BLOCKS:
            name = queue.popleft()
            roots.append(name)
            small = self._blocks[name] <= _MOST_INLINE_BLOCKS and self._depth[name] <= _DEEPEST_INLINE + 1
            pending = [name]
            while pending:
                owner = pending.pop()
                direct = set(self._direct(owner))
                blocks += len(model.parts(owner))
                for part in model.parts(owner):
                    if part in seen or not model.parts(part):
                        continue
                    seen.add(part)
                    if small and part in direct and self._uses[part] == 1:
                        self._inline.add(part)
                        pending.append(part)
                    else:
                        queue.append(part)
        assemblies = sum(not node.design for node in model.nodes.values())
        return roots, assemblies - len(roots) - len(self._inline)

    def svg(self, root: str, room: int, style: str = "") -> str:
        structure = self._model.nodes[root].structure
        assert structure is not None
        holders = (parts for system, parts in self._weak_in.items() if root in self._contents(system))
        self._weak = self._weak_in[root] if root in self._weak_in else next(holders, set())
        shape = self._shape(structure, room - 32)
        ends = (
            f'<path class="wire" d="M4 {shape.entry + 2:g}h12M{shape.width + 12:g} {shape.exit + 2:g}h16"/>'
            f'<circle class="head" cx="4" cy="{shape.entry + 2:g}" r="3.5"/>'
            f'<circle class="head" cx="{shape.width + 28:g}" cy="{shape.exit + 2:g}" r="3.5"/>'
        )
        width, height = f"{shape.width + 32:g}", f"{shape.height + 4:g}"
        size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
        styled = f'<style>{style}</style><rect width="100%" height="100%" fill="white"/>' * bool(style)
        return f'<svg xmlns="http://www.w3.org/2000/svg" class="blocks" {size}>{styled}{ends}{shape.at(16, 2)}</svg>'

    def _link(self, name: str) -> tuple[str, str]:
        title = self._model.nodes[name].title
        return f"diagram-{name}" if name in self.roots else node_anchor(name), name + f": {title}" * bool(title)

    def _block(self, name: str, copy: str = "") -> Shape:
        node = self._model.nodes[name]
        shared = name in self._shared and not copy
        tags = [copy, "shared" * shared, f"like {node.design}" * (node.design not in ("", name))]
        tags.append("common cause" * bool(node.design and self._model.designs[node.design].common_cause))
        tags.append("▲ weak" * (name in self._weak))
        styles = [
            "assembly" * (not node.design),
            "copies" * copy.endswith("copies"),
            "shared" * shared,
            "weak" * (name in self._weak),
        ]
        shape = shapes.block(name, self._estimates[name], ", ".join(filter(None, tags)), list(filter(None, styles)))
        return shape._replace(svg=shapes.linked(shape.svg, *self._link(name)))

    def _shape(self, structure: Structure, room: float) -> Shape:
        if isinstance(structure, Copies):
            return self._copies(structure, room, f"{structure.number:,} {'copies' if structure.number > 1 else 'copy'}")
        if isinstance(structure, Gate):
            return self._gate(structure, room)
        inner = self._model.nodes[structure.name].structure
        if inner is None or structure.name not in self._inline:
            return self._block(structure.name)
        label = f"{shapes.shortened(structure.name)}  {self._estimates[structure.name]}"
        return shapes.frame(self._shape(inner, room - 2 * shapes.PADDING), label, "frame", self._link(structure.name))

    def _copies(self, copies: Copies, room: float, label: str) -> Shape:
        if isinstance(copies.of, Ref):
            return self._block(copies.of.name, label)
        return shapes.frame(self._shape(copies.of, room - 2 * shapes.PADDING), f"{label} of", "group")

    def _gate(self, gate: Gate, room: float) -> Shape:
        total = sum(map(arguments, gate.inputs))
        inner, parts = (
            room
            - (2 * shapes.PADDING if gate.kind in ("series", "not") else 2 * shapes.BUS + 56 * (gate.kind == "vote")),
            [],
        )
        for part in gate.inputs:
            # A few redundant copies are drawn one by one, unless each would itself hold many blocks.
            if (
                isinstance(part, Copies)
                and isinstance(part.of, Ref)
                and gate.kind in ("parallel", "vote")
                and total <= 4
            ):
                parts += [self._copies(part, inner, f"copy {index + 1}") for index in range(part.number)]
            else:
                parts.append(self._shape(part, inner))
        if gate.kind == "series":
            return shapes.series(parts, room)
        if gate.kind == "not":
            return shapes.frame(parts[0], "NOT: must fail", "group")
        if gate.kind == "network":
            if len(parts) > _LARGEST_DRAWN_NETWORK:
                return shapes.crowd(parts, f"network of {len(parts):,} nodes: any path", room)
            return network(parts, gate.links)
        need = gate.need or 1
        if len(parts) > _MOST_BRANCHES:
            return shapes.crowd(parts, f"any {need:,} of these {total:,}", room)
        return shapes.branches(parts, f"{need:,} of {total:,}" if gate.need or len(parts) < total else "")
