"""Finds where a formula's parts are independent, so that decision diagrams are built only where units are shared."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from relspec.circuit.formula import Formula, Gate


def entangled_gates(formula: Formula, numbers: list[int]) -> list[int]:
    """The gates among these nodes (inputs first) of which two inputs have something in common."""
    uses = Counter(part >> 1 for number in numbers for part in formula.inputs(number))
    bit = {number: index for index, number in enumerate(n for n in numbers if uses[n] > 1)}
    if not bit:
        return []
    shared_under: dict[int, int] = {}
    entangled = []
    for number in numbers:
        together, overlaps = 0, False
        for part in formula.inputs(number):
            under = shared_under.get(part >> 1, 0) | (1 << bit[part >> 1] if part >> 1 in bit else 0)
            overlaps = overlaps or bool(together & under)
            together |= under
        if together:
            shared_under[number] = together
        if overlaps:
            entangled.append(number)
    return entangled


def modules(formula: Formula, numbers: list[int]) -> set[int]:
    """The nodes whose insides nothing else among these uses (Dutuit and Rauzy, 1996). Every unit is one."""
    first: dict[int, int] = {}
    left: dict[int, int] = {}
    last: dict[int, int] = {}
    clock = 0
    used = {part >> 1 for number in numbers for part in formula.inputs(number)}
    pending = [number for number in numbers if number not in used]
    while pending:
        number = pending.pop()
        clock += 1
        if number < 0:
            left[~number] = clock
            continue
        last[number] = clock
        if number not in first:
            first[number] = clock
            pending.append(~number)
            pending += [part >> 1 for part in formula.inputs(number) if part >> 1]
    independent = set()
    earliest, latest = dict(first), dict(last)
    for number in numbers:
        parts = [part >> 1 for part in formula.inputs(number) if part >> 1]
        low = min((earliest[part] for part in parts), default=clock + 1)
        high = max((latest[part] for part in parts), default=0)
        if low > first[number] and high < left[number]:
            independent.add(number)
        earliest[number], latest[number] = min(low, first[number]), max(high, last[number])
    return independent


def bundles(formula: Formula, gates: Iterable[int], independent: set[int]) -> dict[int, tuple[int, ...]]:
    """For each independent input of these gates, the literals that always stand with it in `and`s: one variable."""
    users: dict[int, list[int]] = {}
    alone = set()
    for number in gates:
        gate = formula.nodes[number]
        assert isinstance(gate, Gate)
        for part in gate.inputs:
            if part >> 1 in independent:
                users.setdefault(part, []).append(number)
                if gate.kind != "and":
                    alone.add(part >> 1)
    groups: dict[tuple[int, ...], list[int]] = {}
    for literal, numbers in users.items():
        if literal >> 1 in alone or literal ^ 1 in users:
            groups[-(literal >> 1),] = [literal & ~1]
        else:
            groups.setdefault(tuple(numbers), []).append(literal)
    return {literal >> 1: bundle for bundle in map(tuple, groups.values()) for literal in bundle}
