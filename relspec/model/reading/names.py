"""This module keeps the single namespace that the nodes, the analyses and the `let` values of a model share."""

from __future__ import annotations

from collections.abc import Iterable

from relspec.diagnostics import Findings, error, suggestion
from relspec.model.structure.expressions import Ref
from relspec.syntax import tree

NODE_KEYWORDS = ("component", "assembly", "system")
# To suggest a correction, an unknown name is compared with every defined name. This limits the total number of
# comparisons, so a very large model gets fewer suggestions.
_MOST_COMPARISONS = 40_000


class Names:
    """The namespace records where each name is defined, and reports names that are duplicated, unknown or misused.

    `unreadable` has the names from statements with syntax errors, and "import" if a whole file could not be read.
    """

    def __init__(self, statements: Iterable[tree.Statement], unreadable: set[str], findings: Findings) -> None:
        self._findings = findings
        self._unreadable = unreadable
        self._comparisons = 0
        # The first definition of each name: the name as it is written there, and its statement.
        self.definitions: dict[str, tuple[tree.Name, tree.Statement]] = {}
        for statement in statements:
            for name, _ in statement.declared:
                first, _ = self.definitions.setdefault(name.text, (name, statement))
                if first is not name:
                    hint = "nodes, analyses and values must all have different names; rename one of the two"
                    related = [("first defined", first.span)]
                    findings.append(error("defined-twice", name.span, f"`{name.text}` is defined twice", hint, related))

    def owns(self, name: tree.Name) -> bool:
        """Return whether this declaration of a name is its first one, which is the one that the model uses."""
        first, _ = self.definitions[name.text]
        return first is name

    def keyword(self, name: str) -> str | None:
        """Return the keyword of the statement that defines a name, or None if the name is not defined."""
        if name not in self.definitions:
            return None
        _, statement = self.definitions[name]
        return statement.keyword

    def resolves(self, ref: Ref, keywords: tuple[str, ...] = NODE_KEYWORDS, wanted: str = "a node") -> bool:
        """Return whether a name is defined by a statement with one of the given keywords, and report an error if not.

        `wanted` describes those statements in the message. An unknown name is not reported if its definition may be in
        a statement or a file that could not be read.
        """
        name, keyword = ref.name, self.keyword(ref.name)
        if keyword in keywords:
            return True
        if keyword is not None:
            article = "an" if keyword[0] in "aeiou" else "a"
            message = f"`{name}` is {article} `{keyword}`, but {wanted} is needed here"
            definition, _ = self.definitions[name]
            related = [("defined", definition.span)]
            self._findings.append(error("wrong-kind", ref.span, message, related=related))
        elif name not in self._unreadable and "import" not in self._unreadable:
            hint = f"declare it, as in `{keywords[0]} {name}`"
            if self._comparisons < _MOST_COMPARISONS:
                self._comparisons += len(self.definitions)
                candidates = (
                    known for known, (_, statement) in self.definitions.items() if statement.keyword in keywords
                )
                hint = suggestion(name, candidates, hint)
            self._findings.append(error("unknown-name", ref.span, f"the name `{name}` is not declared", hint))
        return False
