"""This module defines the keys of the statements that read a table, and the columns of each kind of log.

A *table* is a CSV file or a sheet of a workbook. A *log* is a table of tests, inspections or lifetimes.
"""

from __future__ import annotations

from relspec.diagnostics import refusal
from relspec.model.keys import values as v
from relspec.model.keys.storage import TEMPERATURE
from relspec.model.keys.values import Context, Key, Keys, Type
from relspec.quantities import HOURS, time_unit_named
from relspec.syntax import tree
from relspec.tables.requests import COUNTS, Layout
from relspec.tables.result_words import FAIL, PASS, SKIP
from relspec.tables.words import plain_word

# The keys and columns of a test that list the parts which were observed.
PART_LISTS = ("parts_worked", "parts_failed", "suspects")
# The columns that give an age, either directly or as the time between two dates.
AGE_COLUMNS = ("age", "unit", "made", "date")
_COMMON_COLUMNS = ("item", *COUNTS, "result", "count", "serial", *AGE_COLUMNS, "stored_at")
# The columns that a log may have, by the keyword of the statement that reads it.
LAYOUTS = {
    "tests": Layout(
        (*_COMMON_COLUMNS, "duration", "fixed", "effectiveness", "weight", "kind", "lot", "blame", *PART_LISTS),
        added_later=("count", "age", "made", "stored_at", "effectiveness", *PART_LISTS),
    ),
    "inspections": Layout(_COMMON_COLUMNS, needs_age=True, added_later=("count", "stored_at")),
    "lifetimes": Layout(
        ("item", "result", "failed", "count", "serial", *AGE_COLUMNS, "since", "entered", "stored_at"),
        needs_age=True,
        added_later=("entered",),
    ),
}


def _read_labels(value: tree.Value, context: Context) -> tuple[str, ...]:
    """Read one label or a list of labels."""
    items = value.items if isinstance(value, tree.Sequence) else (value,)
    return tuple(v.LABEL.read(item, context) for item in items)


_LABELS = Type("text in quotes, or a list of such texts", _read_labels)
_OUTCOME_KEYS: Keys = {kind: Key(_LABELS, "the words that the table uses", ()) for kind in (PASS, FAIL, SKIP)}
_OUTCOMES_FORM = 'a block such as `{ pass = ["O"], fail = ["F"], skip = ["No test"] }`'


def _read_outcomes(value: tree.Value, context: Context) -> dict[str, tuple[str, ...]]:
    """Read the words that a table uses for passed, failed and skipped rows, and refuse a word with two meanings."""
    if not isinstance(value, tree.Block):
        raise v.wrong(value, context, _OUTCOMES_FORM)
    as_call = tree.Call(tree.Name("outcomes", value.span), value.entries, value.span)
    outcomes = v.read_call(as_call, _OUTCOME_KEYS, context)
    meanings: dict[str, str] = {}
    for kind, texts in outcomes.items():
        for text in texts:
            first_meaning = meanings.setdefault(plain_word(text), kind)
            if first_meaning != kind:
                message = f"`{text}` is listed under both `{first_meaning}` and `{kind}`"
                raise refusal("conflicting-keys", value.span, message, "keep only one of them")
    return outcomes


def _read_unit(value: tree.Value, context: Context) -> str:
    """Read the name of a unit of time, and return it in the singular."""
    if isinstance(value, tree.Name | tree.Text) and (unit := time_unit_named(value.text)):
        return unit
    raise v.wrong(value, context, "a unit of time, such as `months`")


# The keys that all statements which read a table have in common.
TABLE: Keys = {
    "sheet": Key(v.LABEL, "the name of the sheet in a workbook"),
    "columns": Key(
        v.table_of(_LABELS, 'a block such as `{ item = "Part no." }`'),
        "the heading that the table uses for each column",
        (),
    ),
    "item": Key(v.NAME, "the node of every row, if the table has no item column"),
    "where": Key(
        v.table_of(_LABELS, 'a block such as `{ "Type" = ["K2", "K3"] }`'), "keeps only the rows that match", ()
    ),
    "others": Key(v.choice("refuse", "skip"), "what to do with rows about items that are not in the model", "refuse"),
    "outcomes": Key(
        Type(_OUTCOMES_FORM, _read_outcomes),
        "the words that the table uses for results; they take precedence over the built-in words",
    ),
    "unit": Key(
        Type("a unit of time", _read_unit, tuple(f"{unit}s" for unit in HOURS)),
        "the unit of ages that are written without one",
    ),
    "ignore": Key(_LABELS, "columns that are not read, and give no warning", ()),
    "below": Key(v.choice("limit", "half", "skip"), "how a value such as `<0.05` is read"),
    "decimal": Key(v.choice("point", "comma"), "the decimal mark of the table, if its numbers do not make that clear"),
    "fill": Key(v.choice("down"), "a blank item, lot, age, temperature or other label repeats the cell above it"),
}
# The keys that give a default for the column of the same name.
ROW_DEFAULTS: Keys = {
    "weight": Key(v.probability(zero=False, noun="a number"), "the weight of each row that has none"),
    "kind": Key(v.LABEL, "the kind of each row that has none"),
    "lot": Key(v.LABEL, "the lot of each row that has none"),
    "age": Key(v.DURATION, "the age of each row that has none"),
    "stored_at": Key(TEMPERATURE, "the storage temperature of each row that has none"),
    "parts_worked": Key(v.list_of(v.NAME, "a list of parts"), "the parts that worked, in each row that lists none"),
}


def table_keys(layout: Layout) -> Keys:
    """Return the keys of a statement that reads a table with this layout."""
    return {**TABLE, **{name: key for name, key in ROW_DEFAULTS.items() if name in layout.columns}}
