"""700 pooled areas, which `speed` times against the baseline.

For the processor time alone, run `python -m tests.benchmarks.pooled`.
"""

import time

import bayes_le as ble
from models.pooled.simulation import simulate


def areas_frame(areas=700):
    """A tidy table of made-up areas, with 20 age groups and about 5,000 person-years each."""
    return simulate(areas)[0]


def main():
    frame, began = areas_frame(), time.process_time()
    batch = ble.estimate(frame, pool="area", seed=1)
    print(f"{len(batch)} pooled areas: {time.process_time() - began:.1f} s; {batch.status}")


if __name__ == "__main__":
    main()
