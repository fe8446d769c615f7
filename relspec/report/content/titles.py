"""Decides whether a report shows the name of a node or an analysis after its title.

A name that has a word in common with its title is left out, because "Release nut nut" reads as a mistake. The name is
still given once, where the node or the analysis is defined.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

# A shared word that is shorter than this, such as "of", "a" or "2", is not noticed as a repetition by itself.
_SHORTEST_WORD = 3
# Words that start with this many letters in common count as one word, like "injection" and "injector".
_STEM_LENGTH = 5


class Titles:
    """The titles of a model's nodes and analyses, and the names that those titles replace."""

    def __init__(self, titles: Mapping[str, str]) -> None:
        self._titles = titles
        repeated = [name for name, title in titles.items() if _repeats(title, name)]
        uses = Counter(_spelling(titles[name]) for name in repeated)
        # Parts with the same title keep their names, which tell them apart. One that is spelled like it needs none.
        self._replaced = {name for name in repeated if uses[_spelling(titles[name])] == 1}
        spelled_alike = [name for name in repeated if _spelling(titles[name]) == _spelling(name)]
        spellings = Counter(map(_spelling, spelled_alike))
        self._replaced.update(name for name in spelled_alike if spellings[_spelling(name)] == 1)

    def title(self, name: str) -> str:
        """Return the title of a node or an analysis, or an empty string if it has none."""
        return self._titles.get(name, "")

    def shows_name(self, name: str) -> bool:
        """Return whether the name is shown, either after its title or because it has no title."""
        return name not in self._replaced

    def hidden_name(self, name: str) -> str:
        """Return the name if it is not shown and a reader could not guess it from its title, or else ""."""
        return "" if self.shows_name(name) or _spelling(self.title(name)) == _spelling(name) else name

    def in_plain_text(self, name: str, title_format: str = "{}") -> str:
        """Return the title, the name, or the title followed by the name in parentheses, as the rule requires."""
        if not self.title(name):
            return name
        title = title_format.format(self.title(name))
        return f"{title} ({name})" if self.shows_name(name) else title


def with_noun(noun: str, label: str) -> str:
    """Return a label after its noun, as in "lot 7", unless the label already contains that noun."""
    return label if _repeats(label, noun) else f"{noun} {label}"


def _repeats(title: str, name: str) -> bool:
    """Return whether a title contains all the words of a name, or any one of them that is not very short."""
    name_words = _words(name)
    shared = name_words & _words(title)
    has_long_word = any(len(word) >= _SHORTEST_WORD and not word.isdigit() for word in shared)
    return has_long_word or bool(shared and shared == name_words) or _spelling(title) == _spelling(name)


def _words(text: str) -> set[str]:
    """Return the stems of the words of a title or a name, in lower case and without the "s" of a plural."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    words = re.findall(r"[^\W\d_]+|\d+", spaced)
    return {word.removesuffix("s")[:_STEM_LENGTH] if len(word) > _SHORTEST_WORD else word for word in words}


def _spelling(text: str) -> str:
    """Return a text without case or separators, so that "Main valve" and `main_valve` are equal."""
    return re.sub(r"[\s_-]", "", text).casefold()
