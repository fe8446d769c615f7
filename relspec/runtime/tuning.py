"""Warms the chains up, and chooses the cheapest moves that mix well. Nothing is tuned once draws are kept.

Most evidence only nudges the designs' own densities, and redrawing blocks from those is nearly independent sampling.
Designs that still mix slowly get fitted proposals, steps, and moves along the ridges that many failures make.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from relspec.circuit.operations import Floats
from relspec.runtime.chains import Chains, Trace
from relspec.runtime.metropolis import ALONG_LOG_P, ALONG_LOG_Q, FITTED, REDRAW, STEP
from relspec.runtime.moves import Designs, Move
from relspec.runtime.workers import CHAINS

_GOOD_ACCEPTANCE = 0.6
# Autocorrelation times, in sweeps: the one that thinning aims at, and the one that calls for stronger moves.
_WELL_MIXED = 2.5
_SLOW = 5.0
# A factor with this count pins its probability to about half its size.
_HEAVY = 3.0
_MOST_SINGLES = 2000
_WARM_UP_WORK = 6e9


def warm_up(chains: Chains, work_per_draw: float) -> None:
    """`work_per_draw` bounds the sweeps that are made for each kept draw."""
    members: dict[int, list[int]] = {}
    for design in np.argsort(_first_use(chains), kind="stable").tolist():
        if chains.cluster[design] >= 0:
            members.setdefault(int(chains.cluster[design]), []).append(design)
    clusters = {label: tuple(designs) for label, designs in members.items()}
    _settle(chains, clusters)
    chances = dict.fromkeys(_redraws(chains, clusters), 1.0)
    chains.use(chances)
    trace = chains.run(_affordable(chains, 48, 24))
    mixing = _Mixing(chains, trace)
    # Where the evidence only shifts a small block, a proposal that is fitted to it mostly does the job.
    if shifted := [move for move in chances if 0.15 < trace.acceptance[move] < 0.92 and len(move.proposed) <= 8]:
        chains.fit_to(trace, 0.93)
        chances |= dict.fromkeys(shifted, 0.05) | {move._replace(kind=FITTED): 1.0 for move in shifted}
        chains.use(chances)
        trace = chains.run(_affordable(chains, 128, 24))
        mixing = _Mixing(chains, trace)
        chains.fit_to(trace, 0.93)
    times = mixing.by_cluster()
    if slow := mixing.slow_designs():
        chances, times = _tune_slow(chains, clusters, chances, slow, trace)
    sweeps = {label: sweeps_for(time) for label, time in times.items()}
    excess = sum(chains.costs[label] * (count - 1) for label, count in sweeps.items()) / work_per_draw
    chains.use(chances, {label: 1 + int((count - 1) / max(excess, 1.0)) for label, count in sweeps.items()})
    if slow:
        chains.run(16)


def _affordable(chains: Chains, wanted: int, least: int) -> int:
    return max(
        least, min(wanted, int(_WARM_UP_WORK / CHAINS / chains.cost), 20_000_000 // CHAINS // len(chains.inputs))
    )


def _first_use(chains: Chains) -> Floats:
    """Designs that are used together lie close in this order, so halves of it are nearly independent."""
    operations, first = chains.circuit.operations, np.full(len(chains.circuit), np.inf)
    slots = np.arange(len(chains.inputs) + 1, len(operations))
    for column in range(3):
        uses = slots[(operations[slots, 0] >= 0) | (column == 1)]
        np.minimum.at(first, operations[uses, column] >> 1, uses)
    return first[1 : len(chains.inputs) + 1]


def _pieces(designs: Designs, most: int) -> list[Designs]:
    size = -(-len(designs) // most)
    return [designs[start : start + size] for start in range(0, len(designs), size)]


def _settle(chains: Chains, clusters: dict[int, Designs]) -> None:
    """Lets each chain slide into the nearest mode. Redraws alone would hold a chain wherever the factors are high."""
    moves = [Move(STEP, designs) for designs in clusters.values()]
    moves += [
        Move(kind, piece) for designs in clusters.values() for piece in _pieces(designs, 32) for kind in (STEP, REDRAW)
    ]
    chains.use(dict.fromkeys(moves, 1.0))
    chains.run(_affordable(chains, 40, 20), learning=0.5)


def _redraws(chains: Chains, clusters: dict[int, Designs]) -> list[Move]:
    """The largest blocks whose redraws are mostly accepted."""
    settled: list[Move] = []
    trying = [Move(REDRAW, designs) for designs in clusters.values()]
    while trying:
        chains.use(dict.fromkeys(trying, 1.0))
        acceptance = chains.run(10).acceptance
        splits = len(settled) + len(trying) < _MOST_SINGLES + len(clusters)
        poor = {move for move in trying if acceptance[move] < _wanted(move) and len(move.proposed) > 1 and splits}
        settled += [move for move in trying if move not in poor]
        trying = [Move(REDRAW, half) for move in trying if move in poor for half in _pieces(move.proposed, 2)]
    return settled


def _wanted(move: Move) -> float:
    """Halving a large block costs little more, so it must do better to stay whole."""
    return _GOOD_ACCEPTANCE if len(move.proposed) < 4 else 0.85


def autocorrelation_times(draws: Floats) -> Floats:
    """For each row of [chain, row, sweep], by the variogram, so that chains that sit apart count as slow."""
    sweeps = draws.shape[2]
    centred = draws - draws.mean(axis=(0, 2), keepdims=True)
    centred /= np.maximum(np.abs(centred).max(axis=(0, 2), keepdims=True), 1e-300)
    variance = (centred**2).mean(axis=(0, 2))
    times, previous, last_lag = np.zeros(len(variance)), np.ones(len(variance)), 0
    for lag in (2**power for power in range(int(math.log2(sweeps)))):
        apart = ((centred[:, :, lag:] - centred[:, :, :-lag]) ** 2).mean(axis=(0, 2))
        correlation = np.where(previous > 0.08, np.clip(1 - apart / np.maximum(2 * variance, 1e-300), 0, previous), 0)
        times += (previous + correlation) * (lag - last_lag)
        previous, last_lag = correlation, lag
    remainder = 2 * previous * last_lag / -np.log(np.clip(previous, 1e-9, 0.99))
    return np.where(variance > 0, times + remainder, 1.0)


def mixing_times(draws: Floats) -> Floats:
    """For each row of [chain, row, working or failing, sweep], from whichever side is smaller."""
    smaller = draws.mean(axis=(0, 3)).argmin(axis=1)
    # The root tames a spike's rare large values, which would make the estimate noise.
    return autocorrelation_times(np.sqrt(draws[:, np.arange(len(smaller)), smaller]))


def sweeps_for(time: float) -> int:
    """How many sweeps to make for each kept draw, at this autocorrelation time."""
    return max(1, round(time / _WELL_MIXED))


class _Mixing:
    def __init__(self, chains: Chains, trace: Trace) -> None:
        self._chains = chains
        self._acceptance = trace.acceptance
        self._designs = mixing_times(trace.designs)
        self._factors = autocorrelation_times(trace.factors).tolist()

    def slow_designs(self) -> set[int]:
        chains = self._chains
        slow = set(np.flatnonzero((self._designs > _SLOW) & (chains.cluster >= 0)).tolist())
        moving = {design for move, share in self._acceptance.items() if share > 0.3 for design in move.proposed}
        slow.update(design for move in self._acceptance for design in move.proposed if design not in moving)
        slow.update(
            d for scope, time in zip(chains.scopes, self._factors, strict=True) if time > 1.5 * _SLOW for d in scope
        )
        return slow

    def by_cluster(self) -> dict[int, float]:
        times: dict[int, float] = {}
        for scope, time in zip(self._chains.scopes, self._factors, strict=True):
            label, ordered = int(self._chains.cluster[scope[0]]), np.sort(self._designs[list(scope)])
            times[label] = max(times.get(label, 1.0), time, float(ordered[-1 - len(scope) // 20]))
        return times


def _tune_slow(
    chains: Chains, clusters: dict[int, Designs], calm: dict[Move, float], slow: set[int], trace: Trace
) -> tuple[dict[Move, float], dict[int, float]]:
    local = {move: 0.2 if slow.issuperset(move.proposed) else chance for move, chance in calm.items()}
    ridges: dict[Move, float] = {}
    for designs in clusters.values():
        troubled = tuple(design for design in designs if design in slow)
        for piece in _pieces(troubled, _MOST_SINGLES) if troubled else ():
            local |= {Move(FITTED, piece): 1.0, Move(STEP, piece): 0.5}
        if 0 < len(troubled) <= 40:
            local[Move(FITTED, troubled, by_chain=True)] = 1.0
        if 1 < len(troubled) <= 40:
            local |= {Move(ALONG_LOG_P, troubled): 1.0, Move(ALONG_LOG_Q, troubled): 0.5}
    heavy = [
        f for f, scope in enumerate(chains.scopes) if chains.target.counts[f] >= _HEAVY and not slow.isdisjoint(scope)
    ]
    random = np.random.default_rng(0)
    for factor in heavy:
        scope = chains.scopes[factor]
        if len(scope) > 1:
            local |= {Move(STEP, scope): 1.0, Move(FITTED, scope): 1.0}
            ridges |= dict(_ridge_moves(chains, factor, heavy, random))
    everything = local | ridges
    for sweeps, learning in ((100, 0.5), (150, 0.3), (200, 0.1), (300, 0.05)):
        chains.fit_to(trace)
        chains.use(everything)
        trace = chains.run(_affordable(chains, sweeps, 24), learning)
    chains.fit_to(trace)
    # A move that seldom wins stays at a low rate: it may be the only way between two modes.
    everything = {move: chance * min(1.0, 0.05 + 6 * trace.acceptance[move]) for move, chance in everything.items()}
    options = [everything, {move: everything[move] for move in local}] if ridges else [everything]
    measured = []
    for option in options:
        chains.use(option)
        measured.append((_Mixing(chains, chains.run(_affordable(chains, 256, 32))).by_cluster(), chains.costs))
    best = {
        label: min(range(len(options)), key=lambda option: measured[option][0][label] * measured[option][1][label])
        for label in clusters
    }
    chosen = {
        move: chance for move, chance in everything.items() if move in options[best[chains.packer.cluster_of(move)]]
    }
    chains.use(chosen)
    return chosen, {label: measured[option][0][label] for label, option in best.items()}


def _ridge_moves(
    chains: Chains, factor: int, heavy: list[int], random: np.random.Generator
) -> Iterator[tuple[Move, float]]:
    """Trades among the designs of one heavy factor. Those of one cell stand in the same heavy factors."""
    scope, hold = chains.scopes[factor], int(chains.upright[factor])
    others = [set(chains.scopes[other]) for other in heavy if not set(scope).isdisjoint(chains.scopes[other])]
    grouped: dict[tuple[bool, ...], list[int]] = {}
    for design in scope:
        grouped.setdefault(tuple(design in other for other in others), []).append(design)
    cells = [tuple(cell) for cell in grouped.values()]
    trades: list[tuple[Designs, Designs, float]] = []
    for signature, cell in zip(grouped, cells, strict=True):
        innermost = len(scope) == min(len(other) for other, inside in zip(others, signature, strict=True) if inside)
        if len(cell) < 2 or not innermost:
            continue
        if len(cell) <= 6:
            trades += [((a,), (b,), 1 / (len(cell) - 1)) for a, b in permutations(cell, 2)]
        for _ in range(12 if len(cell) > 3 else 0):
            mixed = tuple(random.permutation(cell).tolist())
            trades.append((mixed[: len(cell) // 2], mixed[len(cell) // 2 :], 1 / 6))
        if len(cell) > 6:
            mixed = tuple(random.permutation(cell).tolist())
            trades += [
                ((a,), (b,), min(1.0, 4 / len(cell)))
                for a, b in zip(mixed[:200], np.roll(mixed, 1).tolist(), strict=False)
            ]
    pairs = list(permutations(cells, 2)) if len(cells) <= 6 else list(zip(cells, cells[1:] + cells[:1], strict=True))
    trades += [(first, second, len(cells) / len(pairs)) for first, second in pairs]
    for proposed, scaled, chance in trades:
        yield Move(FITTED, proposed, scaled, hold), chance
        yield Move(STEP, proposed, scaled, hold), chance / 2
