"""How often `LifeTable`'s intervals hold the published life expectancy of national populations.

    python -m models.life_table.score

Chance hardly matters at this size, so this tests the allowance for grouped ages. That was set on
countries outside the Human Mortality Database, and is scored here on those within it.
"""

import warnings

import pandas as pd

import bayes_le as ble
from bayes_le.demography import AgeGrid
from models.census.panels import data_folder

GRIDS = {
    "0, 1-4, 5-9 … 100+": [0, 1, *range(5, 101, 5)],
    "open at 85": [0, 1, *range(5, 86, 5)],
    "open at 65": [0, 1, *range(5, 66, 5)],
    "0-4, 5-14, 15-24 … 85+": [0, *range(5, 86, 10)],
}


def main():
    folder, by = data_folder() / "hmd", ["country", "year", "sex"]
    tables = ble.read(folder / "deaths.csv.gz", by=by, where={"sex": "total"})
    truth = pd.read_csv(folder / "truth.csv", dtype={"year": str}).rename(columns={"e0": "truth"})
    for name, lower in GRIDS.items():
        grouped = ble.Populations(one.collapse(AgeGrid(lower)) for one in tables.values())
        for allowed in (True, False):
            model = ble.models.LifeTable(grouping_error=allowed)
            rows = model.fit(grouped, seed=1, level=0.9).to_frame().merge(truth, on=by)
            print(
                f"{name}, grouping_error={allowed}: {len(rows)} tables, "
                f"median error {(rows.e0 - rows.truth).abs().median():.3f}, "
                f"90% cover {rows.truth.between(rows.e0_lower, rows.e0_upper).mean():.1%}, "
                f"median width {(rows.e0_upper - rows.e0_lower).median():.2f}, "
                f"{(rows.method != 'laplace').sum()} by NUTS, {(rows.status != 'ok').sum()} not ok"
            )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        main()
