"""Random structures, and their prior-free bound by trying every state of every unit."""

import itertools
import math
from dataclasses import dataclass, field

from scipy import stats

MOST_UNITS = 9


@dataclass
class Design:
    """A gate is (need, inputs), and an input is a name or (copies, name)."""

    gates: dict
    components: list
    known: dict = field(default_factory=dict)
    counts: dict = field(default_factory=dict)

    @property
    def top(self):
        return list(self.gates)[-1]

    def text(self):
        lines = [
            f"component {name}" + (f" {{ unreliability = {self.known[name]} }}" if name in self.known else "")
            for name in self.components
        ]
        for name, (need, inputs) in self.gates.items():
            written = ", ".join(each if isinstance(each, str) else "{} * {}".format(*each) for each in inputs)
            width = sum(1 if isinstance(each, str) else each[0] for each in inputs)
            gate = "series(" if need == width else "parallel(" if need == 1 else f"vote({need}, "
            lines.append(f"assembly {name} = {gate}{written})")
        lines += [f"test {name} {{ trials = {n}, failures = {m} }}" for name, (n, m) in self.counts.items() if n]
        return "\n".join(lines) + "\n"

    def parts(self, name):
        return [each if isinstance(each, str) else each[1] for each in self.gates.get(name, (0, []))[1]]

    def below(self, name, shut=()):
        return {name}.union(*(self.below(part, shut) for part in self.parts(name) if name not in shut))

    def tree(self, name, shut=(), path=()):
        """A unit is (name, path), and a gate [need, inputs]."""
        if name in shut or name not in self.gates:
            return name, path
        need, inputs = self.gates[name]
        trees = []
        for place, each in enumerate(inputs):
            if isinstance(each, str):
                trees.append(self.tree(each, shut, path))
            else:
                trees += [self.tree(each[1], shut, (*path, (name, place, copy))) for copy in range(each[0])]
        return [need, trees]

    def failure(self, name, failing, shut=()):
        tree = self.tree(name, shut)
        units = sorted(units_of(tree))
        return sum(
            math.prod(failing[unit[0]] if unit in cut else 1 - failing[unit[0]] for unit in units) for cut in cuts(tree)
        )


def units_of(tree):
    return {tree} if isinstance(tree, tuple) else set().union(*map(units_of, tree[1]))


def works(tree, failed):
    return tree not in failed if isinstance(tree, tuple) else sum(works(each, failed) for each in tree[1]) >= tree[0]


def cuts(tree):
    units = sorted(units_of(tree))
    subsets = (set(each) for size in range(len(units) + 1) for each in itertools.combinations(units, size))
    return [failed for failed in subsets if not works(tree, failed)]


def random_design(random):
    while True:
        names = [f"c{index}" for index in range(random.randint(2, 5))]
        design, unused = Design({}, list(names)), list(names)
        while len(unused) > 1 or not design.gates:
            chosen = [unused.pop(random.randrange(len(unused))) for _ in range(min(len(unused), random.randint(1, 3)))]
            if random.random() < 0.2:
                chosen = list(dict.fromkeys([*chosen, random.choice(names)]))
            inputs = [(random.randint(2, 3), name) if random.random() < 0.25 else name for name in chosen]
            width = sum(1 if isinstance(each, str) else each[0] for each in inputs)
            names.append(f"g{len(design.gates)}")
            design.gates[names[-1]] = random.choice([width, width, 1, random.randint(1, width)]), inputs
            unused.append(names[-1])
        if len(units_of(design.tree(design.top))) <= MOST_UNITS:
            return design


def equivalent_counts(design, name):
    """Trials and failures; or None and the chance of failure, where no further failure would move that."""
    inside = design.below(name)
    shut = {
        each
        for each in inside - {name}
        if each in design.gates
        and design.counts.get(each, (0, 0))[0]
        and design.below(each) & design.below(name, {each}) == {each}
    }
    leaves = {each for each in design.below(name, shut) if each in shut or each not in design.gates}
    counts = {
        each: equivalent_counts(design, each) if each in shut else design.counts.get(each, (0, 0)) for each in leaves
    }
    counts |= {each: (None, design.known[each]) for each in leaves if each in design.known}

    def failure(cut):
        added = {each: sum(unit[0] == each for unit in cut) for each in leaves}
        failing = {
            each: m if n is None else (m + added[each]) / (n + added[each]) if n else 1
            for each, (n, m) in counts.items()
        }
        return design.failure(name, failing, shut)

    every = cuts(design.tree(name, shut))
    now, worst = failure(()), max(failure(cut) for cut in every if not any(other < cut for other in every))
    trials, failures = design.counts.get(name, (0, 0))
    if now > 1 - 1e-12:
        return trials, failures
    if worst - now < 1e-13:
        return None, now
    size = (1 - worst) / (worst - now)
    return size + trials, size * now + failures


def prior_free_bound(design, confidence=0.9):
    trials, failures = equivalent_counts(design, design.top)
    if trials is None:
        return 1 - failures
    return stats.beta.ppf(1 - confidence, trials - failures, failures + 1) if trials > failures + 1e-9 else 0.0
