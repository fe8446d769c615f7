"""Random models with shared parts in copies, and the same systems written out by hand. It shares no code with relspec.

Structures are as in `oracle.py`, except that copies are ("copies", n, structure, sharing). An assembly that is `like`
another is ("like", original, None, sharing).
"""

import random

from oracle import Sketch, States


class SharingSketch:
    def __init__(self, seed, negation=False):
        self._draw = draw = random.Random(seed)
        self.kinds = ["series", "series", "parallel", "vote", "network", *["not"] * negation]
        self.designs = {f"d{index}": draw.choice([0, 0, 0, 0.3]) for index in range(3)}
        self.assemblies = {}
        for index in range(draw.randint(2, 4)):
            if self.assemblies and index < 3 and draw.random() < 0.3:
                original = draw.choice(list(self.assemblies))
                structure = "like", original, None, self._some_of(self.scope(original) - {original})
            else:
                structure = self._gate(2)
            self.assemblies[f"a{index}"] = structure
        self.assemblies["s"] = (draw.choice(["series", "parallel"]), 0, list(self.assemblies)[-2:])
        # The system by hand, and the names there of the instances of each node.
        self.flat, self.instances = Sketch(dict(self.designs)), {}
        self.flat.assemblies["s"] = ("series", 0, self._written_out("s", {}))

    def _some_of(self, names):
        return [name for name in sorted(names) if self._draw.random() < 0.45]

    def _gate(self, depth):
        draw, known = self._draw, [*self.designs, *self.assemblies, *self.assemblies]
        kind, inputs = draw.choice(self.kinds), []
        for _ in range(1 if kind == "not" else 3 if kind == "network" else 2):
            part = self._gate(1) if depth > 1 and draw.random() < 0.25 else draw.choice(known)
            if draw.random() < 0.5:
                number = 1 if kind in ("not", "network") else draw.randint(2, 3)
                part = "copies", number, part, self._some_of(self.scope(part) - {part if isinstance(part, str) else ""})
            inputs.append(part)
        if kind == "network":
            # Each input is written once, because only a name is the same vertex wherever it is written.
            return kind, 0, [f"d{index}" if isinstance(part, str) else part for index, part in enumerate(inputs)]
        return kind, 2, inputs

    def scope(self, structure):
        """The names that mean one physical item throughout a structure."""
        if isinstance(structure, str):
            return {structure} | (self.scope(self.assemblies[structure]) if structure in self.assemblies else set())
        parts = structure[3] if structure[0] in ("copies", "like") else structure[2]
        return set().union(*map(self.scope, parts))

    def _written_out(self, structure, items):
        """Return the inputs that a structure stands for. `items` has the physical item of each name met so far."""
        if isinstance(structure, str):
            if structure not in items:
                name = items[structure] = f"{structure}_{len(self.instances.setdefault(structure, []))}"
                self.instances[structure].append(name)
                if structure in self.designs:
                    self.flat.likes[name] = structure
                else:
                    self.flat.assemblies[name] = ("series", 0, self._written_out(self.assemblies[structure], items))
            return [items[structure]]
        kind, detail, inputs, *sharing = structure
        if sharing:
            shared = {name: self._written_out(name, items)[0] for name in sorted(self.scope(structure))}
            number, inner = (1, self.assemblies[detail]) if kind == "like" else (detail, inputs)
            return [self._written_out(inner, dict(shared))[0] for _ in range(number)]
        parts = [each for part in inputs for each in self._written_out(part, items)]
        if kind == "network":
            return [("parallel", 0, [("series", 0, parts[:2]), parts[2]])]
        return [(kind, detail, parts)]

    def text(self, settings):
        lines = [f"component {d} {{ common_cause = {c}, {settings.get(d, '')} }}" for d, c in self.designs.items()]
        for name, structure in self.assemblies.items():
            keyword = "system" if name == "s" else "assembly"
            if structure[0] == "like":
                lines.append(f"{keyword} {name} like {structure[1]} {{ sharing = [{', '.join(structure[3])}] }}")
            else:
                lines.append(f"{keyword} {name} = {_text(structure)}")
        return "\n".join(lines) + "\n"

    def all_work(self, states, name):
        """The states of the system by hand in which every instance of a node works."""
        works = True
        for instance in self.instances[name]:
            works = works & states.all_working[instance]
        return works


def _text(structure):
    if isinstance(structure, str):
        return structure
    kind, detail, inputs, *sharing = structure
    if sharing:
        return f"copies({detail}, {_text(inputs)}, sharing = [{', '.join(sharing[0])}])"
    parts = [_text(part) for part in inputs]
    if kind == "network":
        return "network(in -> {} -> {} -> out, in -> {} -> out)".format(*parts)
    return f"{kind}({', '.join([str(detail)] * (kind == 'vote') + parts)})"


def sharing_sketch(seed, negation=False, most_units=11):
    """Return a sketch that has some sharing, and few enough units for all their states to be listed."""
    for attempt in range(10**6):
        found = SharingSketch(f"{seed} {attempt}", negation)
        shares = "= [a" in found.text({}) or "= [d" in found.text({})
        if shares and len(found.flat.likes) <= most_units and len(found.flat.assemblies) < 25:
            return found, States(found.flat, "s")
    raise AssertionError
