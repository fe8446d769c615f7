"""The one record that every error and warning uses."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from relspec.diagnostics.phrases import columns, printable
from relspec.diagnostics.places import Location, Place

_EXCERPT_WIDTH = 110


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning: what is wrong, where, and what to do about it."""

    severity: Literal["error", "warning"]
    code: str
    message: str
    place: Place
    hint: str = ""
    related: tuple[tuple[str, Place], ...] = ()
    # What a warning casts doubt on: nodes and analyses by name, and requirements by their span.
    subjects: frozenset[Hashable] = field(default=frozenset(), compare=False, repr=False)

    @property
    def file(self) -> str:
        return self.place.file

    @property
    def line(self) -> int:
        return self.place.line

    @property
    def column(self) -> int:
        return self.place.column

    def to_dict(self) -> dict[str, str | int]:
        keys = ("severity", "code", "message", "hint", "file", "line", "column")
        return {key: getattr(self, key) for key in keys}

    def __str__(self) -> str:
        lines = [f"{self.file}:{self.line}:{self.column}: {self.severity}[{self.code}]: {self.message}"]
        lines += _excerpt(self.place)
        for label, place in self.related:
            lines += [f"  {label} at {place.file}, line {place.line}:", *_excerpt(place)]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(map(printable, lines))


class ModelError(Exception):
    """The model cannot be used. `diagnostics` holds everything that was found."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


def error(
    code: str, where: Location, message: str, hint: str = "", related: Iterable[tuple[str, Location]] = ()
) -> Diagnostic:
    return Diagnostic("error", code, message, where.place(), hint, tuple((k, at.place()) for k, at in related))


def warning(code: str, where: Location, message: str, hint: str = "", about: Iterable[Hashable] = ()) -> Diagnostic:
    return Diagnostic("warning", code, message, where.place(), hint, subjects=frozenset(about))


def also_about(diagnostic: Diagnostic, subjects: Iterable[Hashable]) -> Diagnostic:
    return replace(diagnostic, subjects=diagnostic.subjects.union(subjects))


def refusal(code: str, where: Location, message: str, hint: str = "") -> ModelError:
    """One error, ready to be raised."""
    return ModelError([error(code, where, message, hint)])


class Findings(list[Diagnostic]):
    """Collects diagnostics. As a context it catches a `ModelError`, so that checking goes on after a mistake."""

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, problem: BaseException | None, trace: object) -> bool:
        if isinstance(problem, ModelError):
            self.extend(problem.diagnostics)
        return isinstance(problem, ModelError)

    @property
    def failed(self) -> bool:
        return any(each.severity == "error" for each in self)

    def raise_errors(self) -> None:
        if self.failed:
            raise ModelError(self.in_order())

    def in_order(self) -> tuple[Diagnostic, ...]:
        return tuple(sorted(dict.fromkeys(self), key=lambda each: (each.file, each.line, each.column)))


def _excerpt(place: Place) -> list[str]:
    if not place.text:
        return []
    start, end = place.marked
    first = start - _EXCERPT_WIDTH // 2 if start > _EXCERPT_WIDTH - 20 else 0
    last = first + _EXCERPT_WIDTH
    lead = "…" if first else ""
    shown = lead + place.text[first:last] + ("…" if len(place.text) > last else "")
    carets = "^" * max(1, columns(place.text[start : min(end, last)]))
    number = f"{place.line:>4}"
    return [f"{number} | {shown}", f"{' ' * len(number)} | {' ' * columns(lead + place.text[first:start])}{carets}"]
