"""This module substitutes the value of each `let` for its name, before anything else reads the statements.

A `let` names a number, a text, a list, a block, a life model, an acceleration model or a distribution. A distribution
becomes a `tree.Shared` value, which keeps the name. All uses of that name then refer to the same unknown value.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import networkx as nx

from relspec.diagnostics import Diagnostic, Findings, Place, Span, error, listing, refusal, suggestion
from relspec.life_models import LIFE_MODELS
from relspec.model.analyses import KINDS, keys_of
from relspec.model.keys import values as v
from relspec.model.keys.distributions import FAMILIES, is_distribution, read_uncertain
from relspec.model.keys.statements import STATEMENTS
from relspec.model.keys.storage import ACCELERATION, TEMPERATURE
from relspec.model.keys.tables import TABLE
from relspec.model.reading.replacements import is_replacement
from relspec.model.reading.structures import COPIES, GATES
from relspec.model.structure.graph import cycle_text, cycles
from relspec.model.types import Let
from relspec.quantities.temperatures import in_kelvin
from relspec.syntax import tree

# The functions that the value of a `let` may call.
_VALUE_FUNCTIONS = tuple(dict.fromkeys((*FAMILIES, *LIFE_MODELS, *ACCELERATION.type.choices)))
# The keys of a table whose whole value may be a named block or list.
_TABLE_KEYS_WITH_LISTS = ("columns", "where", "outcomes", "ignore")


class Lets:
    """This class evaluates the `let` statements of a model, and substitutes their values in other statements.

    `unreadable` has the names from statements with syntax errors. Mistakes are added to `findings`.
    """

    def __init__(self, statements: Iterable[tree.Statement], unreadable: set[str], findings: Findings) -> None:
        self._findings = findings
        # The first `let` statement of each name.
        self._statements: dict[str, tree.Statement] = {}
        for statement in statements:
            if statement.keyword == "let":
                declared_name, _ = statement.declared[0]
                self._statements.setdefault(declared_name.text, statement)
        self._values: dict[str, tree.Value] = {}
        # The names that have no value, because of a mistake that has already been reported.
        self._invalid_names = set(unreadable)
        # The name of the `let` that is used at each place in the source.
        self._uses: dict[Span, str] = {}
        # The place of each value that comes from outside the model's files.
        self._replaced = {
            name: statement.value.span
            for name, statement in self._statements.items()
            if statement.value and is_replacement(statement.value.span.file)
        }
        # Each name counts as invalid until it has been evaluated.
        self._invalid_names.update(self._statements)
        for name in self._dependency_order():
            with findings:
                self._values[name] = self._evaluate(name)

    def _dependency_order(self) -> list[str]:
        """Return each name after the names that its value uses, and report and leave out circular definitions."""
        dependencies = {
            name: [used.text for used in tree.names_in(statement.value) if used.text in self._statements]
            for name, statement in self._statements.items()
            if statement.value
        }
        graph = self._dependencies = nx.DiGraph(dependencies)
        for cycle in cycles(dependencies):
            first = cycle[0]
            message = f"`{first}` is defined in terms of itself: {cycle_text(cycle)}"
            where = next((self._replaced[name] for name in cycle if name in self._replaced), self._span(first))
            self._findings.append(error("cycle", where, message, "give one of them a value of its own"))
            strongly_connected = (nx.descendants(graph, first) & nx.ancestors(graph, first)) | {first}
            graph.remove_nodes_from(strongly_connected)
        return list(reversed(list(nx.topological_sort(graph))))

    def _span(self, name: str) -> Span:
        """Return the place where a `let` declares its name."""
        declared_name, _ = self._statements[name].declared[0]
        return declared_name.span

    def _evaluate(self, name: str) -> tree.Value:
        """Return the value of a `let` with other names substituted, or raise `ModelError` if it is not a value."""
        written = self._statements[name].value
        assert written is not None
        value = self._substitute(written)
        inner = value.of if isinstance(value, tree.Copies) else value
        if isinstance(inner, tree.Name):
            hint = suggestion(inner.text, self._statements, "if this is text, put it in quotes")
            raise refusal("unknown-name", inner.span, f"there is no `let` called `{inner.text}`", hint)
        if isinstance(inner, tree.Path) or (
            isinstance(inner, tree.Call) and inner.function.text not in _VALUE_FUNCTIONS
        ):
            function = getattr(inner, "function", inner).span.text
            hint = suggestion(function, _VALUE_FUNCTIONS, f"the distributions are {listing(FAMILIES)}")
            if function in (*GATES, COPIES):
                hint = f"to name a structure, write `assembly {name} = …`"
            raise v.wrong(inner, v.Context(f"let {name}", ""), "a value", hint)
        self._invalid_names.discard(name)
        return _with_shared_distributions(_with_labelled_numbers(value, name), name)

    def substitute_values(self, statement: tree.Statement) -> tree.Statement:
        """Return a statement with the value of each `let` substituted for its name."""
        if (not self._statements and not self._invalid_names) or statement.keyword == "let":
            return statement
        keyword, value, block = statement.keyword, statement.value, statement.block
        if keyword in ("assembly", "system") and value:
            return statement._replace(value=self._substitute_in_structure(value))
        if block:
            keys = keys_of(KINDS[keyword]) if keyword in KINDS else STATEMENTS.get(keyword, {})
            block = block._replace(entries=tuple(self._substitute_in_entry(each, keys) for each in block.entries))
        return statement._replace(value=value and self._substitute(value), block=block)

    def _substitute_in_entry(self, entry: tree.Entry, keys: v.Keys) -> tree.Entry:
        """Return an entry of a block with values substituted for names, except where a word has another meaning.

        No word is reserved, so a `let` may have the same name as one of the key's own choices, or as a label. A choice
        is never replaced, and a label is replaced only by a text.
        """
        key = keys.get(entry.key.text)
        if key and isinstance(entry.value, tree.Name) and entry.value.text in key.type.choices:
            return entry
        is_table_key = key is not None and key is TABLE.get(entry.key.text)
        named = self._values.get(entry.value.text) if isinstance(entry.value, tree.Name) else None
        if is_table_key and entry.key.text in _TABLE_KEYS_WITH_LISTS and isinstance(named, tree.Block | tree.Sequence):
            return entry._replace(value=self._substitute(entry.value))
        is_label = is_table_key or (key is not None and key.type is v.LABEL)
        return entry._replace(value=self._substitute(entry.value, only_text=is_label))

    def _substitute_in_structure(self, value: tree.Value) -> tree.Value:
        """Substitute values in a structure, where only a number of copies and the k of a `vote` can be values."""
        if isinstance(value, tree.Copies):
            return value._replace(number=self._substitute(value.number), of=self._substitute_in_structure(value.of))
        match value:
            case tree.Call(tree.Name("vote" | "copies"), (tree.Name() as first, *_)):
                value = value._replace(arguments=(self._substitute(first), *value.arguments[1:]))
        return tree.map_children(value, self._substitute_in_structure)

    def _substitute(self, value: tree.Value, only_text: bool = False) -> tree.Value:
        """Return a value with the names in it substituted and its products of numbers computed.

        If `only_text` is true, a name is replaced only if its value is a text.
        """
        if isinstance(value, tree.Name):
            replacement = self._values.get(value.text)
            if isinstance(replacement, tree.Text):
                self._uses[value.span] = value.text
                # A text keeps its own span, so that a path stays relative to the file that contains the `let`.
                return replacement
            if only_text:
                return value
            if replacement is not None or value.text in self._invalid_names:
                self._uses[value.span] = value.text
            return value if replacement is None else replacement._replace(span=value.span)
        value = tree.map_children(value, lambda inner: self._substitute(inner, only_text))
        return _multiply(value) if isinstance(value, tree.Copies) else value

    @property
    def uses(self) -> list[tree.Name]:
        """Return each use of a `let` name that the substitutions so far have found."""
        return [tree.Name(name, span) for span, name in self._uses.items()]

    def read(self, time_unit: str) -> dict[str, Let]:
        """Check every `let`, whether or not it is used, and return the valid ones in the order of their statements."""
        lets = {}
        for name, value in self._values.items():
            with self._findings:
                lets[name] = self._read_let(name, value, v.Context(f"let {name}", time_unit))
        return {name: lets[name] for name in self._statements if name in lets}

    def _read_let(self, name: str, value: tree.Value, context: v.Context) -> Let:
        """Return the description of one `let` for the model, or raise `ModelError` if its value is invalid."""
        unscaled = value.of if isinstance(value, tree.Copies) else value
        uncertain = read_uncertain(value, context) if isinstance(unscaled, tree.NamedDistribution) else None
        if isinstance(value, tree.Copies) and not uncertain:
            raise v.wrong(value, context, "a multiple of a number or of a distribution")
        number = _numeric_value(value, context) if isinstance(value, tree.Quantity) else None
        if not uncertain:
            text = tree.text_of(value)
        elif uncertain.name == name:
            # This `let` defines the distribution, so the text shows the distribution instead of repeating the name.
            text = str(uncertain._replace(name=""))
        else:
            text = str(uncertain)
        _, title = self._statements[name].declared[0]
        return Let(self._span(name), title, text, number, uncertain)

    def explained(self, findings: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
        """Yield the diagnostics, adding the place of the definition to each error at a use of a `let` name.

        Such an error is dropped if the `let` has no value, because the cause of that has already been reported.
        """
        # The lookup table is built only if there is a diagnostic.
        name_at = None
        for diagnostic in findings:
            name_at = name_at or {span.place(): name for span, name in self._uses.items()}
            name = name_at.get(diagnostic.place) if diagnostic.severity == "error" else None
            if name in self._values:
                yield replace(diagnostic, related=(*diagnostic.related, *self._origins(name)))
            elif name not in self._invalid_names:
                yield diagnostic

    def _origins(self, name: str) -> Iterator[tuple[str, Place]]:
        """Yield the place where a name gets its value, and that of each replacement on which the value depends."""
        if name not in self._replaced:
            yield "defined", self._span(name).place()
        used = {name, *nx.descendants(self._dependencies, name)}
        yield from (("set", span.place()) for other, span in self._replaced.items() if other in used)


def _with_labelled_numbers(value: tree.Value, label: str) -> tree.Value:
    """Return the value of a `let` with a label on each number that does not already come from another `let`."""
    if isinstance(value, tree.Quantity):
        return value._replace(written_in=value.written_in or label)
    if not isinstance(value, tree.Call):
        return value
    arguments = (
        argument._replace(value=_with_labelled_numbers(argument.value, f"{label}.{argument.key.text}"))
        if isinstance(argument, tree.Entry)
        else _with_labelled_numbers(argument, f"{label}.{position}")
        for position, argument in enumerate(value.arguments, 1)
    )
    return value._replace(arguments=tuple(arguments))


def _with_shared_distributions(value: tree.Value, name: str) -> tree.Value:
    """Return the value of a `let` with each distribution in it marked as one shared unknown value.

    A distribution that is an argument of a call, such as a parameter of a life model, is called `name.key`, or
    `name.1` and so on if the argument has no key.
    """
    if isinstance(value, tree.Call) and is_distribution(value):
        return tree.NamedDistribution(name, value, value.span)
    if isinstance(value, tree.Copies):
        return value._replace(of=_with_shared_distributions(value.of, name))
    if not isinstance(value, tree.Call):
        return value
    arguments: list[tree.Value | tree.Entry] = []
    for position, argument in enumerate(value.arguments, 1):
        if isinstance(argument, tree.Entry):
            shared = _with_shared_distributions(argument.value, f"{name}.{argument.key.text}")
            arguments.append(argument._replace(value=shared))
        else:
            arguments.append(_with_shared_distributions(argument, f"{name}.{position}"))
    return value._replace(arguments=tuple(arguments))


def _multiply(copies: tree.Copies) -> tree.Value:
    """Compute a product such as `2 * 5 years`, or merge the two factors of `2 * (3 * x)`.

    Any other product is returned unchanged. That includes a multiple of a temperature, which has no clear meaning.
    """
    factor, value = copies.number, copies.of
    if not isinstance(factor, tree.Quantity) or factor.power:
        return copies
    multiplier = v.amount(factor, v.Context("", ""))
    if isinstance(value, tree.Quantity) and in_kelvin(0.0, value.unit) is None:
        written_in = value.written_in or factor.written_in
        return value._replace(amount=multiplier * value.amount, span=copies.span, written_in=written_in)
    if isinstance(value, tree.Copies) and isinstance(value.number, tree.Quantity) and not value.number.power:
        inner_multiplier = v.amount(value.number, v.Context("", ""))
        return copies._replace(number=tree.Quantity(multiplier * inner_multiplier, factor.span), of=value.of)
    return copies


def _numeric_value(value: tree.Quantity, context: v.Context) -> float:
    """Return a quantity in the units of the results: the model's unit of time, kelvin or electronvolts."""
    if not value.power:
        return float(v.amount(value, context))
    if value.unit == "eV":
        return float(value.amount)
    is_temperature = value.power == 1 and in_kelvin(0.0, value.unit) is not None
    value_type = TEMPERATURE if is_temperature else v.timed(value.power)
    return float(value_type.read(value, context))
