"""Measures where a browser draws the text and the markers of pictures."""

from itertools import combinations

# For each picture that is shown: its own box, and the words and the box of each of its elements that match a selector.
_BOXES = """([pictures, parts]) => {
  const box = element => { const r = element.getBoundingClientRect(); return [r.left, r.top, r.right, r.bottom]; };
  return [...document.querySelectorAll(pictures)].filter(svg => svg.getBoundingClientRect().width).map(svg => [
    box(svg), [...svg.querySelectorAll(parts)].map(part => [part.textContent, box(part)]).filter(([_, b]) => b[2] > b[0]),
  ]);
}"""
# In pixels. The box of a line of text includes some space above and below its letters.
_LEADING = 1.5


def boxes(page, pictures, parts):
    """Return each picture's box with those of its parts. A box is (left, top, right, bottom)."""
    return page.evaluate(_BOXES, [pictures, parts])


def overlap(one, other, leading=0.0):
    return min(one[2], other[2]) > max(one[0], other[0]) and min(one[3], other[3]) - leading > max(one[1], other[1])


def misplaced_text(page, pictures):
    """Return the pairs of texts that overlap, and the texts that the edge of their picture cuts."""
    found = []
    for (left, top, right, bottom), texts in boxes(page, pictures, "text"):
        found += [(a, b) for (a, one), (b, other) in combinations(texts, 2) if overlap(one, other, _LEADING)]
        found += [
            (words, "the edge")
            for words, box in texts
            if box[0] < left - 1 or box[2] > right + 1 or box[1] < top - _LEADING or box[3] > bottom + _LEADING
        ]
    return found
