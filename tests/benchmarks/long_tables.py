"""`check` of long logs and of a workbook with a far formatted cell, beside the libraries' own reading of each."""

import random
import sys

from openpyxl import Workbook
from timing import once, relspec, scratch, show

MODEL = (
    "component squib {{ prior = uniform, life = weibull }}\ncomponent case\nsystem s = series(squib, case)\ntests "
    '"{}"\n'
)
READ_TEXT = "import csv, sys; list(csv.reader(open(sys.argv[1])))"
READ_BOOK = "import openpyxl, sys; list(openpyxl.load_workbook(sys.argv[1], read_only=True).active.values)"


def shots(count):
    draw = random.Random(1)
    yield "serial", "item", "lot", "Age (days)", "result"
    for serial in range(count):
        item, result = draw.choice(["squib", "s"]), "fail" if draw.random() < 0.01 else "pass"
        yield serial, item, f"L{serial // 500}", draw.randint(1, 4000), result


def as_text(count):
    return scratch("log.csv", "".join(",".join(map(str, row)) + "\n" for row in shots(count)))


def as_workbook(count, far_cell=False):
    book, path = Workbook(), scratch("log.xlsx")
    for row in shots(count):
        book.active.append(row)
    if far_cell:
        book.active["H1048576"].number_format = "0.0"
    book.save(path)
    return path


def check(path, repeats=1):
    return relspec("check", scratch("log.rel", MODEL.format(path.name)), repeats=repeats)


if __name__ == "__main__":
    for count, make, peer, limit in (
        (10**5, as_text, READ_TEXT, 3),
        (10**6, as_text, READ_TEXT, 30),
        (10**5, as_workbook, READ_BOOK, 3),
    ):
        path = make(count)
        own, alone = check(path), once([sys.executable, "-c", peer, path])
        figure = f"{own.seconds:.1f} s, {own.megabytes:.0f} MB; the library alone {alone.seconds:.1f} s"
        show(f"{count:,} rows of {path.suffix}", figure, f"< {limit} s", own.seconds < limit)
    plain, far = (check(as_workbook(10, far_cell), repeats=3).seconds for far_cell in (False, True))
    show("a formatted cell in the last row", f"{far:.2f} s against {plain:.2f} s", "as quick", far < 1.2 * plain)
