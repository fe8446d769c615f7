"""Times the forecast of a fleet of ten million units in a table of 1,000 cohorts. All data are invented.

The figure is what the forecast adds to a run of the same model, as the least of some runs in one process.
The argument is their number.
"""

import sys
import time

from timing import scratch, show

import relspec

COMPONENT = """
model { stored_at = 20 °C }
component unit { life = weibull, acceleration = q10(2) }
inspection unit { age = 5 years, trials = 400, failures = 2 }
inspection unit { age = 15 years, trials = 300, failures = 14 }
"""
SYSTEM = """
model { stored_at = 20 °C }
component seal { life = weibull, acceleration = q10(between(1.8, 2.5)) }
component charge { life = lognormal, acceleration = q10(2) }
component squib { prior = jeffreys, life = exponential, acceleration = q10(2) }
component spring { life = weibull(shape = 3), acceleration = arrhenius(0.5 eV) }
component case
system unit = series(seal, charge, parallel(2 * squib), spring, case)
inspection seal { age = 5 years, trials = 400, failures = 2 }
inspection seal { age = 15 years, trials = 300, failures = 14 }
inspection charge { age = 6 years, trials = 200, failures = 1 }
inspection charge { age = 14 years, trials = 200, failures = 6 }
inspection spring { age = 12 years, trials = 100, failures = 3 }
test squib { trials = 500, failures = 1 }
test unit { age = 10 years, trials = 150, failures = 4 }
"""
TARGET_SECONDS = 2


def forecast(temperatures, demand):
    rows = (f"{(index + 1) / 50},10000,{20 + 4 * (index % temperatures)}" for index in range(1000))
    scratch("fleet.csv", "\n".join(["age,count,stored_at", *rows]))
    return f'forecast f for unit {{ fleet = "fleet.csv", over = 1 year{demand} }}'


def timed(text, repeats):
    """The least elapsed seconds, the least processor seconds, and the results."""
    elapsed, processor = [], []
    for _ in range(repeats):
        start, processor_start = time.perf_counter(), time.process_time()
        results = relspec.load(scratch("fleet.rel", text)).run().to_dict()
        elapsed.append(time.perf_counter() - start)
        processor.append(time.process_time() - processor_start)
    return min(elapsed), min(processor), results


def main(repeats):
    for name, model in (("Weibull component", COMPONENT), ("System of 4 ageing parts", SYSTEM)):
        base_elapsed, base_processor, _ = timed(model, repeats + 1)
        for temperatures in (1, 4):
            for state, demand in (("working", ""), ("dormant", ", demand_rate = 0.004 / year")):
                elapsed, processor, results = timed(model + forecast(temperatures, demand), repeats)
                found, added = results["analyses"]["f"], elapsed - base_elapsed
                error = found["expected_failures_error"] / found["expected_failures"]
                figure = f"+{added:.2f} s, +{processor - base_processor:.2f} s of CPU, mean ± {error:.2%}"
                work = f"{name}, {state}, temperatures: {temperatures}"
                show(work, figure, f"{TARGET_SECONDS} s", added <= TARGET_SECONDS)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
