"""The CPU time of each example's report, beside the same report without its break-even values."""

import statistics
import sys

from timing import MODELS, once, scratch, show

COMMAND = "from relspec.cli import main; {}main()"
WITHOUT = "import relspec.pipeline as p; p.Run.with_break_evens = property(lambda run: run.assessment); "

if __name__ == "__main__":
    for model in sorted(MODELS.glob("*.rel")):
        commands = [
            [sys.executable, "-c", COMMAND.format(change), "report", model, "-o", scratch("report.html")]
            for change in (WITHOUT.partition("p.Run")[0], WITHOUT)
        ]
        # The first turn fills the caches.
        turns = [[once(command).cpu_seconds for command in commands] for _ in range(4)][1:]
        whole, without = map(statistics.median, zip(*turns, strict=True))
        figure = f"{whole:.2f} s against {without:.2f} s: {whole / without - 1:+.0%}"
        show(f"report, {model.name}", figure, "+50%", whole <= 1.5 * without)
