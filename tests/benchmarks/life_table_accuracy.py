"""Life tables from the panels' deaths and exposure, against their published life expectancy.

Run it with `python tests/benchmarks/life_table_accuracy.py` and BAYES_LE_DATA set.
"""

import os
import warnings
from pathlib import Path

import pandas as pd

from bayes_le import BayesLEWarning, life_table, read
from bayes_le.data import Populations
from bayes_le.demography import AgeGrid

KEY = ["country", "year", "sex"]


def gaps(populations, truth, **options):
    with warnings.catch_warnings(action="ignore", category=BayesLEWarning):
        e0 = life_table(populations, **options).attrs["ex"]
    return (pd.Series(e0, pd.MultiIndex.from_tuples(populations.order, names=KEY)) - truth).abs()


def main():
    for panel in ("hmd", "wpp"):
        folder = Path(os.environ["BAYES_LE_DATA"]) / panel
        full = read(folder / "deaths.csv.gz", by=KEY)
        truth = pd.read_csv(folder / "truth.csv", dtype={"year": str}).set_index(KEY).e0
        rows = {f"default, {sex}": some for sex, some in gaps(full, truth).groupby("sex")}
        rows |= {rule: gaps(full, truth, ax=rule) for rule in ("greville", "constant-hazard")}
        grids = {f"open at {age}": [0, 1, *range(5, age + 1, 5)] for age in (85, 80, 65)}
        for name, lower in (grids | {"first group 0-4": range(0, 101, 5)}).items():
            coarse = Populations(one.collapse(AgeGrid(lower)) for one in full.values())
            rows[name] = gaps(coarse, truth)
            if name == "open at 85":
                rows[f"{name}, kannisto"] = gaps(coarse, truth, closure="kannisto")
        table = pd.DataFrame({k: v.agg(["count", "median", "max"]) for k, v in rows.items()}).T
        print(f"{panel}: gap to the published e0, years\n{table.round(3)}\n")


if __name__ == "__main__":
    main()
