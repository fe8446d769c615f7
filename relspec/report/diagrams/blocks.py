"""Draws reliability block diagrams, in which an assembly works if a path of working blocks joins the two ends."""

from __future__ import annotations

import textwrap

from relspec.diagnostics import printable
from relspec.model.structure.expressions import Copies, Gate, Ref, Structure
from relspec.model.structure.expressions import width as input_count
from relspec.report.diagrams import shapes
from relspec.report.diagrams.networks import network
from relspec.report.diagrams.pictures import NARROW, Diagrams, copies_label, sharing_label
from relspec.report.diagrams.shapes import Shape

# A redundant group or a network with more blocks than this is drawn without wires.
_MAX_BRANCHES = 4
_MAX_NETWORK_NODES = 30
# On a phone, a column of blocks without wires would look like a list of parts in series, so more branches are wired.
_MAX_BRANCHES_ON_A_PHONE = 12
# The width that is reserved for the ring that shows the "k of n" of a vote.
_VOTE_RING_WIDTH = 56


class BlockDiagrams(Diagrams):
    """This class draws assemblies as reliability block diagrams."""

    prefix = "diagram"
    # Whether the picture that is being drawn is for a phone.
    _is_narrow = False

    def _picture(self, root: str, max_width: int) -> Shape:
        """Return the diagram of an assembly, with a terminal at each end."""
        structure = self._model.nodes[root].structure
        assert structure is not None
        self._is_narrow = max_width <= NARROW
        shape = self._shape(structure, max_width - 32)
        terminals = (
            f'<path class="wire" d="M2 {shape.entry:g}h12M{shape.width + 10:g} {shape.exit:g}h16"/>'
            f'<circle class="head" cx="2" cy="{shape.entry:g}" r="3.5"/>'
            f'<circle class="head" cx="{shape.width + 26:g}" cy="{shape.exit:g}" r="3.5"/>'
        )
        return shape._replace(width=shape.width + 28, svg=terminals + shape.at(14, 0))

    def _caption(self, name: str, max_width: float) -> str:
        """Return the caption of an inline assembly's frame. Its title is shortened or dropped if it does not fit."""
        basis = self._assessment.evidence_basis[name]
        figure = f"  {self.estimate(name)} {basis.sign}"
        untitled = shapes.shortened(name) + figure
        after_title = f": {untitled}" if self._titles.shows_name(name) else figure
        room = int((max_width - 2 * shapes.PADDING) / shapes.CAPTION_CHARACTER_WIDTH) - len(after_title)
        full_title = printable(self._titles.title(name))
        title = textwrap.shorten(full_title, min(max(room, 1), 40), placeholder="…")
        # A part of a title may not identify the assembly without its name.
        is_identified = self._titles.shows_name(name) or not title.endswith("…")
        return title + after_title if title.strip("…") and is_identified else untitled

    def _shape(self, structure: Structure, max_width: float) -> Shape:
        """Return the shape of any structure. A named node is a box or, if it is inline, a frame around its parts."""
        if isinstance(structure, Copies):
            return self._copies(structure, max_width, copies_label(structure))
        if isinstance(structure, Gate):
            return self._gate(structure, max_width)
        inner = self._model.nodes[structure.name].structure
        if inner is None or structure.name not in self._inline:
            return self._box(structure.name)
        label = self._caption(structure.name, max_width)
        return shapes.frame(
            self._shape(inner, max_width - 2 * shapes.PADDING), label, "frame", self._link(structure.name)
        )

    def _copies(self, copies: Copies, max_width: float, label: str) -> Shape:
        """Return one labelled box for copies of a node, or a labelled frame for copies of an expression."""
        sharing = sharing_label(copies)
        if isinstance(copies.of, Ref):
            return self._box(copies.of.name, label, sharing=sharing)
        caption = f"{label}, {sharing}" if sharing else label if copies.like else f"{label} of"
        return shapes.frame(self._shape(copies.of, max_width - 2 * shapes.PADDING), caption, "group")

    def _gate(self, gate: Gate, max_width: float) -> Shape:
        """Return the shape of a gate, in which its inputs are joined according to its kind."""
        total = sum(map(input_count, gate.inputs))
        parts = self._inputs(gate, total, max_width - _own_width(gate))
        if gate.kind == "series":
            return shapes.series(parts, max_width)
        if gate.kind == "not":
            return shapes.frame(parts[0], "NOT: must fail", "group")
        if gate.kind == "network":
            if len(parts) > _MAX_NETWORK_NODES:
                return shapes.unwired_group(parts, f"network of {len(parts):,} nodes: any path", max_width)
            return network(parts, gate.links)
        need = gate.need or 1
        if len(parts) > (_MAX_BRANCHES_ON_A_PHONE if self._is_narrow else _MAX_BRANCHES):
            return shapes.unwired_group(parts, f"redundant: any {need:,} of these {total:,}", max_width)
        # A parallel group needs a label only if some of its branches stand for several copies.
        return shapes.branches(parts, f"{need:,} of {total:,}" if gate.need or len(parts) < total else "", need == 1)

    def _inputs(self, gate: Gate, total: int, max_width: float) -> list[Shape]:
        """Return the shapes of a gate's inputs. `total` is the number of inputs, with every copy counted."""
        is_redundant = gate.kind in ("parallel", "vote")
        is_small_redundant_group = is_redundant and total <= _MAX_BRANCHES
        parts = []
        for part in gate.inputs:
            # A few redundant copies are drawn one by one, unless they are of an expression, which can be large.
            if is_small_redundant_group and isinstance(part, Copies) and isinstance(part.of, Ref):
                parts += [self._copies(part, max_width, f"copy {index + 1}") for index in range(part.number)]
            elif is_redundant and self._is_narrow and isinstance(part, Gate) and part.kind == "series":
                # Such a branch may take several rows, and the frame shows where it ends and the next one starts.
                parts.append(shapes.frame(self._shape(part, max_width - 2 * shapes.PADDING), "one branch", "group"))
            else:
                parts.append(self._shape(part, max_width))
        return parts


def _own_width(gate: Gate) -> int:
    """Return the width that is reserved for a gate's own frame, bars or ring, and is not available to its inputs."""
    if gate.kind in ("series", "not"):
        return 2 * shapes.PADDING
    if gate.kind == "vote":
        return 2 * shapes.BUS_GAP + _VOTE_RING_WIDTH
    return 2 * shapes.BUS_GAP
