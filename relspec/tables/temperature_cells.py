"""This module reads storage temperatures. They are in °C unless the cell or its heading says otherwise."""

from __future__ import annotations

import re
from typing import NamedTuple

from relspec.diagnostics import listing
from relspec.quantities.temperatures import COLDEST, HOTTEST, celsius, in_kelvin, normalise_temperature
from relspec.tables.cells import NumberReader
from relspec.tables.grid import folded, text_of
from relspec.tables.table import BLANKS, Table

_DEGREES = r"(?:° ?|deg(?:rees?)?\.? ?)"
_SCALE_WORDS = "celsius|fahrenheit|kelvin"
# A tolerance may follow the number. A stability study also adds the humidity, as in `25 °C/60% RH`.
_NUMBER_WITH_SCALE = re.compile(
    rf"(?P<number>.*?[0-9]) ?(?:± ?[0-9.]+ ?)?{_DEGREES}?(?P<scale>[cfk]|{_SCALE_WORDS})(?: ?[/,±] ?| |$).*"
)
_NUMBER_WITH_HUMIDITY = re.compile(r"(?P<number>-?[0-9]{1,3}) ?°? ?/ ?(?:[0-9]{1,2}|100) ?%? ?(?:rh)?")
_HUMIDITY = re.compile(r"/ ?[0-9]|rh\b|%")
_SCALE_IN_HEADING = re.compile(
    rf"(?:{_DEGREES}|[(\[,/_] ?|\bin |temp(?:erature)?[-. ]*|^)(?P<letter>[cfk])(?![^\W_])|(?P<word>{_SCALE_WORDS})"
)
# The last letter of `Oven F` or `StorageK` may be a scale, or only a name.
_POSSIBLE_SCALE = re.compile(r"(?<=[-a-z ])[FK]$")
_STORAGE_WORDS = re.compile(rf"°|deg|{_SCALE_WORDS}|stor|oven|chamber|temp|condition|\bag(?:ed|e?ing)\b|\bat\b|rh\b")
# In running text a scale of one letter needs more care: `12C` may be a lot, and `10K` a resistor.
_TEMPERATURE_IN_TEXT = re.compile(
    rf"(?<![\w.,-])(?P<number>[-+]?[0-9]{{1,3}}(?:[.,][0-9]+)?) ?(?:± ?[0-9.]+ ?)?"
    rf"(?:{_DEGREES}(?P<letter>[cfk])|(?P<word>{_SCALE_WORDS}|c|(?<= )[fk]))(?![^\W_])"
    r"(?: ?± ?[0-9.]+ ?°? ?[cf]?)?(?P<humidity> ?[/,]? ?[0-9]{1,3} ?(?:% ?rh|%|rh)| ?/ ?[0-9]{1,3})?"
)
# The conditions of ICH Q1A are often written without any unit.
_ICH_CONDITION = re.compile(r"(?P<number>25|30|40) ?/ ?(?:60|65|75)")
# Few products are stored above this many °C, so a higher bare number is probably in °F or K.
_HIGHEST_LIKELY_CELSIUS = 200
_HUMIDITY_REMARK = "humidity is not modelled"


class TemperatureInText(NamedTuple):
    """A temperature that was found in a heading or a title."""

    kelvin: float
    has_humidity: bool
    # The rest of the text.
    other_text: str

    @property
    def description(self) -> str:
        """Return how the temperature was read, for the account of the table."""
        return f"stored at {celsius(self.kelvin)}" + (f"; {_HUMIDITY_REMARK}" if self.has_humidity else "")


def _normalised(text: str) -> str:
    # People type the ordinal sign `º` for the degree sign, and `folded` would turn it into the letter o. `folded` also
    # expands `℉` to a capital letter.
    return folded(text.replace("º", "°").replace("˚", "°").replace("−", "-")).lower()


def temperatures_in(text: str) -> list[TemperatureInText]:
    """Return each temperature that a heading or a title gives together with its scale."""
    text, found = _normalised(text), []
    if condition := _ICH_CONDITION.fullmatch(text):
        text = f"{condition['number']} °c/{text.partition('/')[2]}"
    elif fahrenheit := re.fullmatch(r"([0-9]{2,3})f", text):
        text = f"{fahrenheit[1]} °f"
    for match in _TEMPERATURE_IN_TEXT.finditer(text):
        kelvin = in_kelvin(float(match["number"].replace(",", ".")), match["letter"] or match["word"])
        if kelvin is not None and COLDEST <= kelvin <= HOTTEST:
            other_text = (text[: match.start()] + text[match.end() :]).strip(" ()[],@_")
            found.append(TemperatureInText(kelvin, bool(match["humidity"]), other_text))
    return found


class TemperatureReader:
    """A reader of the storage temperature of each row. `service_kelvin` is the model's own, if it states one.

    `kelvin(row)` returns a row's temperature, or else the statement's, or else `SERVICE_TEMPERATURE`.
    """

    def __init__(self, table: Table, numbers: NumberReader, service_kelvin: float | None) -> None:
        self._table, self._numbers, self._service_kelvin = table, numbers, service_kelvin
        in_heading = _SCALE_IN_HEADING.search(_normalised(table.heading_with_unit("stored_at")))
        self._heading_scale = (in_heading["letter"] or in_heading["word"]) if in_heading else None
        self._default: float | None = table.request.defaults.get("stored_at")
        self._has_humidity = self._has_warned_of_scale = False
        self.kelvin = table.memoized("stored_at", self._read)

    def _read(self, row: int) -> float:
        table, text = self._table, self._table.text(row, "stored_at")
        if text in BLANKS:
            return normalise_temperature(self._default, self._service_kelvin)
        with_scale = _NUMBER_WITH_SCALE.fullmatch(_normalised(text))
        in_cell = with_scale or _NUMBER_WITH_HUMIDITY.fullmatch(_normalised(text))
        scale = with_scale["scale"] if with_scale else self._heading_scale
        number, other_unit = self._numbers.number_and_unit(
            row, "stored_at", text=in_cell["number"] if in_cell else None
        )
        kelvin = None if other_unit else in_kelvin(float(number), scale or "c")
        if kelvin is None or not COLDEST <= kelvin <= HOTTEST:
            raise self._numbers.invalid_cell_error(row, "stored_at", "a temperature, such as `55 °C`")
        if not scale and not self._has_warned_of_scale:
            self._warn_of_missing_scale(row, float(number), kelvin)
        self._has_humidity |= bool(_HUMIDITY.search(_normalised(text)))
        if not with_scale or self._has_humidity:
            remark = f"stored_at; for example, {text} means {celsius(kelvin)}"
            table.remarks[table.columns["stored_at"]] = remark + (f"; {_HUMIDITY_REMARK}" if self._has_humidity else "")
        return normalise_temperature(kelvin, self._service_kelvin)

    def _warn_of_missing_scale(self, row: int, number: float, kelvin: float) -> None:
        """Warn if a bare number that is read in °C is very high, or if its heading may have meant another scale."""
        heading = self._table.heading("stored_at")
        if number > _HIGHEST_LIKELY_CELSIUS or _POSSIBLE_SCALE.search(heading):
            self._has_warned_of_scale = True
            message = f"`{heading}` does not state a temperature scale, so {number:g} is read as {celsius(kelvin)}"
            hint = f"put the scale in the heading: `{heading} (°C)`, `{heading} (°F)` or `{heading} (K)`"
            self._table.warn("suspect-column", row, "stored_at", message, hint)

    def warn_of_missed_temperatures(self, rows: list[int], aged_rows: set[int]) -> None:
        """Warn if aged rows are taken to be at the service temperature although the file suggests another."""
        if not aged_rows:
            return
        if "stored_at" in self._table.columns:
            self._warn_if_written_once(rows, aged_rows)
        elif self._default is None:
            self._warn_if_in_title()

    def _warn_if_written_once(self, rows: list[int], aged_rows: set[int]) -> None:
        table = self._table
        cells, above = table.cells("stored_at"), ""
        if self._default is not None:
            return
        for row in rows:
            if text := text_of(cells[row]):
                in_text = temperatures_in(text) or temperatures_in(f"{text} °{(self._heading_scale or 'c')[0]}")
                is_service = in_text and not normalise_temperature(in_text[0].kelvin, self._service_kelvin)
                above = "" if text in BLANKS or is_service else text
            elif above and row in aged_rows:
                message = (
                    f"this `{table.heading('stored_at')}` is blank, so the row is read at the model's temperature and "
                    f"not at the `{above}` above it"
                )
                hint = (
                    "if a blank means the same as the cell above, add `fill = down`; otherwise give the "
                    "statement a `stored_at`"
                )
                table.warn("suspect-column", row, "stored_at", message, hint)
                return

    def _warn_if_in_title(self) -> None:
        table = self._table
        titles = [(row, "this title", " ".join(map(text_of, table.rows[row]))) for row in range(table.heading_row)]
        titles.append((table.heading_row, "the heading of the ages", table.heading("age")))
        titles.append((table.heading_row, "the name of this sheet", f"at {table.sheet}"))
        for row, place, title in titles:
            # Without a degree sign or a word for storage, `12C` is more likely to be the name of a lot.
            is_of_storage = _STORAGE_WORDS.search(_normalised(title))
            in_title = temperatures_in(title) if is_of_storage else []
            found = [each.kelvin for each in in_title or temperatures_in(_with_scale_last(title))]
            if any(normalise_temperature(kelvin, self._service_kelvin) for kelvin in found):
                temperatures = list(dict.fromkeys(map(celsius, found)))
                message = (
                    f"{place} mentions {listing(temperatures, quote='')}, but the ages are read at the model's "
                    "temperature"
                )
                keys = listing((f"stored_at = {each}" for each in temperatures), "or")
                hint = (
                    f"if the units were stored at that temperature, add {keys}; otherwise give their actual "
                    "temperature as `stored_at`"
                )
                table.warn("suspect-column", row, 0, message, hint)
                return


def _with_scale_last(title: str) -> str:
    """Rewrite a title such as `Temperature (°F): 104` or `Condition 40/75` as a temperature followed by its scale."""
    text = _normalised(title)
    if condition := re.search(rf"(?<![\d/]){_ICH_CONDITION.pattern}(?![\d/])", text):
        return condition[0]
    match = re.search(r"\b(?P<label>temp[^0-9-]{0,20})(?P<number>-?[0-9]{1,3}(?:\.[0-9]+)?)\b", text)
    if not match or not re.match(r"temp(?:erature)?[cfk]?\b", match["label"]):
        return ""
    scale = _SCALE_IN_HEADING.search(match["label"])
    return f"{match['number']} °{(scale['letter'] or scale['word'])[0] if scale else 'c'}"
