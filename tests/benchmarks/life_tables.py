"""100,000 life tables in one call, against a loop of single calls and against `np.exp`.

Run it with `python tests/benchmarks/life_tables.py`.
"""

import time

import numpy as np

from bayes_le.demography import AgeGrid, life_table

TABLES = 100_000
AGES = AgeGrid([0, 1, *range(5, 101, 5)])


def seconds(work, repeats):
    """The least processor time of several runs, which other work on the machine least disturbs."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def main():
    schedule = 0.03 * np.exp(-1.5 * AGES.lower) + 5e-4 + 5e-5 * np.exp(0.09 * AGES.lower)
    mx = schedule * np.random.default_rng(0).lognormal(0, 0.3, (TABLES, len(AGES)))
    batched = seconds(lambda: life_table(mx, AGES), 7)
    exponential = seconds(lambda: np.exp(mx), 7)
    looped = seconds(lambda: [life_table(row, AGES).ex[0] for row in mx], 1)
    print(f"{TABLES:,} life tables of {len(AGES)} age groups, all eight columns: {batched:.3f} s")
    print(f"  a loop of single calls takes {looped / batched:.0f} times as long")
    print(f"  the batch takes {batched / exponential:.0f} times as long as np.exp on its rates")


if __name__ == "__main__":
    main()
