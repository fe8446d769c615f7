"""Draws fault trees with the usual symbols, to show what must fail for the top event to happen.

A tree grows downwards, so in this module a shape's `entry` is the x at which it hangs from the gate above it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from relspec.model.model import Model
from relspec.model.structure.expressions import Copies, Gate, Ref, Structure
from relspec.model.structure.expressions import width as input_count
from relspec.report.diagrams import shapes
from relspec.report.diagrams.pictures import Diagrams, copies_label, sharing_label
from relspec.report.diagrams.shapes import GAP, Shape, wire

# The vertical gap between an event or a gate and what hangs from it.
_STEM = 6
# The inputs of a gate hang half of this below their horizontal bar, and the next row starts a little more below them.
_DROP = 14
# Inputs that need several rows are indented by this much, to leave space for the line that joins their bars.
_SPINE = 10
# The SVG path of each gate symbol, which is 44 wide and 30 high and has its output at the top.
_OUTLINES = {
    "and": "M6 30V16a16 16 0 0 1 32 0V30Z",
    "or": "M4 30Q3 9 22 0Q41 9 40 30Q22 22 4 30Z",
    "not": "M6 30L22 7L38 30ZM22 7a3.5 3.5 0 1 1 .1 0",
    "network": "M0 30V0H44V30Z",
}
# The circle of a basic event takes a CSS class. The triangle is for an assembly that is drawn elsewhere.
_BASIC_EVENT = '<circle class="basic {}" cx="10" cy="10" r="10"/>'
_TRANSFER = Shape(24, 20, 12, 12, '<path class="transfer" d="M12 0L24 20H0Z"/>')


class _Bar(NamedTuple):
    """A bar is the horizontal line from which one row of a gate's inputs hangs."""

    y: float
    left: float
    right: float


def is_a_fault_tree(model: Model, top: str) -> bool:
    """Return whether a top-level assembly is to be drawn as a fault tree, and not as a block diagram.

    The `diagram` setting decides, if there is one. Otherwise it is a fault tree if it was imported, or if a requirement
    on it, or on an analysis of it, is written as a probability of failure.
    """
    if model.settings.diagram:
        return model.settings.diagram == "fault_tree"
    failure_targets = (each.target for each in model.requirements if each.failure_unit is not None)
    nodes = {model.analyses[name].target if name in model.analyses else name for name in failure_targets}
    return top in nodes or model.nodes[top].is_imported


class FaultTrees(Diagrams):
    """This class draws assemblies as fault trees."""

    prefix = "tree"

    def _picture(self, root: str, max_width: int) -> Shape:
        return self._event(root, max_width, is_root=True)

    def _event(self, name: str, max_width: float, copy: str = "", is_root: bool = False, sharing: str = "") -> Shape:
        """Return a node's box, above the circle of a basic event, its own subtree, or a transfer triangle."""
        box, structure = self._box(name, copy, is_root, sharing), self._model.nodes[name].structure
        if structure is None:
            below = Shape(20, 20, 10, 10, _BASIC_EVENT.format(self._assessment.evidence_basis[name].style))
        elif is_root or name in self._inline:
            below = self._tree(structure, max_width)
        else:
            below = _TRANSFER
        return _above(box._replace(entry=box.width // 2), below, _STEM)

    def _tree(self, structure: Structure, max_width: float) -> Shape:
        """Return the subtree for the failure of a structure."""
        if isinstance(structure, Ref):
            return self._event(structure.name, max_width)
        if isinstance(structure, Copies):
            label, sharing = copies_label(structure), sharing_label(structure)
            if isinstance(structure.of, Ref):
                return self._event(structure.of.name, max_width, label, sharing=sharing)
            words = ", ".join(filter(None, (label if structure.like else f"each of {label}", sharing)))
            return _above(_note(words), self._tree(structure.of, max_width), _STEM)
        inputs = [self._tree(part, max_width - _SPINE) for part in structure.inputs]
        return _above(_gate_symbol(structure), _side_by_side(inputs, max_width), _STEM)


def _gate_symbol(gate: Gate) -> Shape:
    """Return the symbol for the failure of a gate.

    A series fails when any input fails (OR), and a parallel group when all do (AND). A k-out-of-n vote fails when
    n − k + 1 inputs fail.
    """
    total = sum(map(input_count, gate.inputs))
    failures_needed = {"series": 1, "parallel": total, "vote": total - gate.need + 1}.get(gate.kind)
    if failures_needed is None:
        outline, label = gate.kind, {"not": "NOT", "network": "no path"}[gate.kind]
    elif failures_needed == 1:
        outline, label = "or", "OR"
    elif failures_needed == total:
        outline, label = "and", "AND"
    else:
        outline, label = "or", f"{failures_needed:,}/{total:,}"
    svg = wire("M22 20V30") + f'<path class="gate {outline}" d="{_OUTLINES[outline]}"/>'
    if len(label) <= 5 or outline == "network":
        return Shape(44, 30, 22, 22, svg + shapes.text(22, 27 if outline == "not" else 21, label, "logic"))
    # A long label is put beside the symbol.
    return Shape(50 + 6 * len(label), 30, 22, 22, svg + shapes.text(46 + 3 * len(label), 21, label, "logic"))


def _note(words: str) -> Shape:
    """Return a small box that contains one line of text."""
    width = round(5.8 * len(words) + 16)
    svg = f'<rect class="group" width="{width}" height="20"/>' + shapes.text(width / 2, 14, words, "tag")
    return Shape(width, 20, width // 2, width // 2, svg)


def _above(upper: Shape, lower: Shape, gap: float) -> Shape:
    """Put one shape above another, with their entries in line, and join them by a vertical wire."""
    wire_x = max(upper.entry, lower.entry)
    width = wire_x + max(upper.width - upper.entry, lower.width - lower.entry)
    svg = wire(f"M{wire_x:g} {upper.height - 4:g}v{gap + 4:g}")
    svg += upper.at(wire_x - upper.entry, 0) + lower.at(wire_x - lower.entry, upper.height + gap)
    return Shape(width, upper.height + gap + lower.height, wire_x, wire_x, svg)


def _side_by_side(inputs: Sequence[Shape], max_width: float) -> Shape:
    """Hang the inputs of a gate from a horizontal bar.

    Inputs that do not fit the width hang from further bars, which a vertical line on the left joins to the first.
    """
    rows = shapes.in_rows(inputs, max_width - _SPINE if shapes.row_width(inputs) > max_width else max_width)
    has_spine = len(rows) > 1
    y, width, svg = 0.0, 0.0, []
    bars: list[_Bar] = []
    for row in rows:
        x = float(_SPINE) if has_spine else 0.0
        stems = []
        for shape in row:
            stems.append(x + shape.entry)
            svg += [wire(f"M{stems[-1]:g} {y:g}v{_DROP / 2:g}"), shape.at(x, y + _DROP / 2)]
            x += shape.width + GAP
        bars.append(_Bar(y, left=0 if has_spine else stems[0], right=stems[-1]))
        width = max(width, x - GAP)
        y = y + max(shape.height for shape in row) + _DROP + 3
    entry = width // 2 if has_spine else (bars[0].left + bars[0].right) // 2
    # The first bar must reach the wire that comes down from the gate.
    bars[0] = bars[0]._replace(right=max(bars[0].right, entry))
    svg += [wire(f"M{bar.left:g} {bar.y:g}H{bar.right:g}") for bar in bars]
    if has_spine:
        svg.append(wire(f"M0 0V{bars[-1].y:g}"))
    return Shape(width, y - _DROP / 2 - 3, entry, entry, "".join(svg))
