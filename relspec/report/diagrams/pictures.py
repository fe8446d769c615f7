"""Divides a model into pictures, and draws the box of a node, for both block diagrams and fault trees.

A *root* is an assembly that has a picture of its own. An *inline* assembly is drawn with its parts inside the picture
of a root. Every other node is a single box.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Sequence
from functools import cache

from relspec.assessment.result import Assessment
from relspec.model.structure.expressions import Copies
from relspec.quantities import digits
from relspec.quantities.forms import Form
from relspec.report.content import summary
from relspec.report.content.titles import Titles
from relspec.report.diagrams import shapes
from relspec.report.diagrams.shapes import BoxText, Shape

# The widths that are available on a desktop screen and on a phone, in pixels.
WIDE, NARROW = 900, 340
# Inline assemblies may not make a picture taller than this. In print it is less than a third of a page, which limits
# the space that is left empty when a picture moves to the next page.
_MAX_HEIGHT = 370
_LONGEST_SHARING_LABEL = 22
_MAX_INLINE_DEPTH, _MAX_INLINE_PARTS = 3, 20
# No further picture is started once either of these totals has been reached.
_MAX_BOXES, _MAX_DIAGRAMS = 2500, 150


def node_anchor(name: str) -> str:
    """Return the HTML id of a node's entry in the report."""
    return f"node-{name}"


def copies_label(copies: Copies) -> str:
    """Return a label such as "3 copies" or "a copy of left_wing"."""
    if copies.like:
        return f"a copy of {shapes.shortened(copies.like)}"
    return f"{copies.number:,} {'copies' if copies.number > 1 else 'copy'}"


def sharing_label(copies: Copies) -> str:
    """Return a short label for the parts that some copies share, or an empty string if they share none."""
    names = [ref.name for ref in copies.sharing if ref.name in copies.shared]
    if len(", ".join(names)) > _LONGEST_SHARING_LABEL:
        return f"sharing {digits.counted(len(names), 'part')}"
    return f"sharing {', '.join(names)}" if names else ""


class Diagrams(ABC):
    """This base class chooses the pictures for some top-level assemblies, and a subclass draws them."""

    # The HTML id of a root's picture is this prefix, a hyphen and the root's name.
    prefix: str

    def __init__(self, assessment: Assessment, tops: Sequence[str], form: Form) -> None:
        """Choose the pictures for `tops` and the assemblies below them. The boxes show their figures in `form`."""
        model = assessment.model
        self._assessment, self._model, self.form = assessment, model, form
        self._titles = Titles(model.titles)
        self._nodes_below = cache(lambda system: set(model.below(system)))
        self._weak_parts_of = {system: summary.weak_parts(assessment, system) for system in model.systems}
        # The parts that are marked as weak in the picture that is being drawn.
        self._weak: set[str] = set()
        # The nodes that are used in more than one place within one of the `tops`.
        self._shared: set[str] = set().union(*map(model.shared_within, tops[:_MAX_DIAGRAMS]))
        self._inline: set[str] = set()
        self.roots: list[str] = []
        self._choose_roots(tops)

    @abstractmethod
    def _picture(self, root: str, max_width: int) -> Shape:
        """Return the picture of a root. It is wider than `max_width` only where it cannot be wrapped."""

    @property
    def drawn(self) -> set[str]:
        """These are the assemblies whose structure is shown, either as a root or inline."""
        return {*self.roots, *self._inline}

    def _choose_roots(self, tops: Sequence[str]) -> None:
        """Make each assembly a root or inline, in breadth-first order, until the limits on size are reached.

        An assembly is inline if it is used in just one place, is not copied, and leaves the picture small enough.
        """
        model = self._model
        uses: Counter[str] = Counter()
        for _, part, edge in model.graph.edges(data=True):
            # Copies count double, so that a copied assembly never has exactly one use.
            uses[part] += edge["uses"] + 2 * edge["copies"]
        seen, waiting_roots, boxes = set(tops), deque(tops), 0
        while waiting_roots and len(self.roots) < _MAX_DIAGRAMS and boxes < _MAX_BOXES:
            root = waiting_roots.popleft()
            self.roots.append(root)
            has_room = self._fits(root)
            in_this_picture = deque([(root, 0)])
            while in_this_picture:
                assembly, depth = in_this_picture.popleft()
                boxes += len(model.parts(assembly))
                for part in model.parts(assembly):
                    if not model.parts(part) or part in seen:
                        continue
                    seen.add(part)
                    if has_room and uses[part] == 1 and depth < _MAX_INLINE_DEPTH and self._try_to_inline(root, part):
                        in_this_picture.append((part, depth + 1))
                    else:
                        waiting_roots.append(part)

    def _fits(self, root: str) -> bool:
        """Return whether a root's picture, with the assemblies that are inline so far, is small enough for a page."""
        picture = self._picture(root, WIDE)
        return picture.height <= _MAX_HEIGHT and picture.width <= WIDE

    def _try_to_inline(self, root: str, part: str) -> bool:
        """Make an assembly inline if it is small and the root's picture still fits. Return whether that was done."""
        self._inline.add(part)
        if len(self._model.parts(part)) > _MAX_INLINE_PARTS or not self._fits(root):
            self._inline.remove(part)
        return part in self._inline

    def _weak_parts_for(self, root: str) -> set[str]:
        """Return the weak parts of the root if it is a system, or else of the first system that contains it."""
        if root in self._weak_parts_of:
            return self._weak_parts_of[root]
        for system, weak_parts in self._weak_parts_of.items():
            if root in self._nodes_below(system):
                return weak_parts
        return set()

    def svg(self, root: str, max_width: int, style: str = "") -> str:
        """Return the picture of a root as SVG, wrapped to a width in pixels where that is possible.

        If a style sheet is given as `style`, the SVG contains it and can be a file of its own.
        """
        self._weak = self._weak_parts_for(root)
        picture = self._picture(root, max_width)
        width, height = f"{picture.width + 4:g}", f"{picture.height + 4:g}"
        size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
        # An oversize picture is not shrunk to fit the screen, because its text would become too small.
        css_class = "blocks oversize" if picture.width > 1.4 * max_width else "blocks"
        return shapes.whole_svg(css_class, size, picture.at(2, 2), style)

    def estimate(self, name: str) -> str:
        """Return a node's posterior mean as text, in the form that these diagrams use, or a dash if it has none."""
        figures = self._assessment.nodes.figures.get(name)
        return self.form.mean(figures) if figures else summary.NO_FIGURE

    def _link(self, name: str, is_root: bool = False) -> tuple[str, str]:
        """Return a node's anchor and tooltip. The anchor is its picture if that is elsewhere, or else its entry."""
        anchor = f"{self.prefix}-{name}" if name in self.roots and not is_root else node_anchor(name)
        tooltip = self._titles.in_plain_text(name)
        return anchor, f"{tooltip}, named {name}" if self._titles.hidden_name(name) else tooltip

    def _box(self, name: str, copy: str = "", is_root: bool = False, sharing: str = "") -> Shape:
        """Return a node's box as a link. If it stands for copies, `copy` is a label such as "3 copies" or "copy 2"."""
        node, basis = self._model.nodes[name], self._assessment.evidence_basis[name]
        tags = [tag for tag in (copy, sharing) if tag]
        css_classes = [basis.style] if basis.style else []
        if not node.design:
            css_classes.append("assembly")
        if copy.endswith("copies"):
            css_classes.append("copies")
        if name in self._shared and not copy:
            tags.append("shared")
            css_classes.append("shared")
        if self._model.pool(name) != name:
            tags.append(f"like {self._model.pool(name)}")
        if node.design and self._model.designs[node.design].has_common_cause:
            tags.append("common cause")
        if name in self._weak:
            tags.append("▲ weak")
            css_classes.append("weak")
        estimate = f"{self.estimate(name)} {basis.sign} {basis.in_short}"
        shown_name = name if self._titles.shows_name(name) else ""
        shape = shapes.block(BoxText(self._titles.title(name), shown_name, estimate, ", ".join(tags)), css_classes)
        return shape._replace(svg=shapes.linked(shape.svg, *self._link(name, is_root)))
