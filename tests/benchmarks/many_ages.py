"""A hundred requirements at different ages, beside one requirement on the same model. The data are invented."""

import aged_models
from timing import relspec, scratch, show

WEIGHTED = """component squib { life = weibull }
component seal { life = exponential }
component case, pin
system s = series(squib, seal, case, pin)
test case { trials = 200, failures = 1 }
test pin { trials = 150 }
inspection squib { age = 5 years, trials = 200 }
inspection squib { age = 10 years, trials = 200, failures = 2 }
inspection seal { age = 10 years, trials = 300, failures = 1 }
test s { trials = 60, failures = 1, age = 8 years }
"""

if __name__ == "__main__":
    for work, model, reliability in (
        ("4 parts, by weighting", WEIGHTED, 0.9),
        ("20 parts, by Markov chains", aged_models.stockpile(inspected=True).text(), 0.6),
    ):
        requirements = [f"require s >= {reliability} {{ at = {step / 10} years }}\n" for step in range(1, 101)]
        one, hundred = (
            relspec("run", scratch("ages.rel", model + "".join(chosen))).seconds
            for chosen in (requirements[49:50], requirements)
        )
        show(work, f"{hundred:.2f} s against {one:.2f} s: {hundred / one:.1f} ×", "3 ×", hundred <= 3 * one)
