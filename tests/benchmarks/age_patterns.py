"""The constants of `data/age_pattern.py`, its false alarms on real tables, and the slips it finds.

Run `python tests/benchmarks/age_patterns.py`, with BAYES_LE_DATA set.
"""

import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_le import Population
from bayes_le.data.age_pattern import BANDS, STANDARD, unlike_people
from bayes_le.data.radix import radix_as_count
from bayes_le.demography import AgeGrid

Table = tuple[AgeGrid, np.ndarray, np.ndarray]
PANELS = ("hmd/deaths.csv.gz", "wpp/deaths.csv.gz")
OTHERS = (
    "yearly/hmd.csv.gz",
    "yearly/pandemic.csv.gz",
    "registers/counts.csv.gz",
    "states/brazil.csv.gz",
    "small_area/england_wales_deaths.csv",
    "small_area/england_wales_thinned_20.csv",
    "small_area/england_wales_thinned_3.csv",
    "small_area/nz_regions_1996_2016.csv",
    "small_area/sweden_counties_1968_2015.csv.gz",
)
NAMING = ("country", "case", "state", "district", "region", "year", "sex")
COARSE = ([0, 1, 15, 45, 65], [0, 15, 65], [0, 65], [0, 1])
SLIPS: dict[str, Callable[..., tuple[np.ndarray, np.ndarray]]] = {
    "no deaths under 80": lambda x, d, n: (d * (x >= 80), n),
    "no deaths under 5": lambda x, d, n: (d * (x >= 5), n),
    "no deaths at 15-44": lambda x, d, n: (d * ((x < 15) | (x >= 45)), n),
    "no deaths at 45-64": lambda x, d, n: (d * ((x < 45) | (x >= 65)), n),
    "no deaths from 85": lambda x, d, n: (d * (x < 85), n),
    "one rate at all ages": lambda x, d, n: (n * d.sum() / n.sum(), n),
    "rates in reverse": lambda x, d, n: (n * (d / n)[::-1], n),
    "deaths in reverse": lambda x, d, n: (d[::-1], n),
    "population in reverse": lambda x, d, n: (d, n[::-1]),
    "survivors as deaths": lambda x, d, n: (survivors(x, d, n), n),
    "survivors as population": lambda x, d, n: (d, survivors(x, d, n)),
    "rates as deaths": lambda x, d, n: (d / n, n),
    "rates per 100,000 as deaths": lambda x, d, n: (1e5 * d / n, n),
    "rates per 100,000 as population": lambda x, d, n: (d, 1e5 * (d + 0.5) / n),
}


def survivors(lower: np.ndarray, deaths: np.ndarray, lived: np.ndarray) -> np.ndarray:
    return 1e5 * np.exp(-np.append(0, np.cumsum((deaths / lived)[:-1] * np.diff(lower))))


def tables(name: str) -> list[Table]:
    """Each population's ages, deaths and person-years, without ages at which nobody is counted."""
    path = Path(os.environ["BAYES_LE_DATA"], name)
    rows = pd.read_csv(path, dtype={"age": str}, keep_default_na=False, na_values=[""])
    rows["age"] = rows.age.str.extract(r"(\d+)").astype(int)
    rows["lived"] = rows.filter(regex="exposure|population").mean(axis=1)
    if "years" in rows:
        rows["lived"] *= rows.years.fillna(1)
    rows = rows[rows.lived > 0].sort_values("age", kind="stable")
    ages, deaths, lived = (rows[name].to_numpy(float) for name in ("age", "deaths", "lived"))
    places = rows.groupby([name for name in NAMING if name in rows]).indices.values()
    return [(AgeGrid(ages[at]), deaths[at], lived[at]) for at in places if deaths[at].sum() > 0]


def print_constants(panel: list[Table]) -> None:
    rates = pd.DataFrame(dict(zip(ages.lower, d / n, strict=True)) for ages, d, n in panel)
    print("standard", [float(f"{rate:.2g}") for rate in rates.median()])
    limits = []
    for ages, deaths, lived in panel:
        starts = np.searchsorted(ages.lower, BANDS)
        expected = np.add.reduceat(lived * [STANDARD[age] for age in ages.lower], starts)
        died = np.add.reduceat(deaths, starts)
        # Within chance, so that no record is set by a handful of deaths.
        roots = np.array([np.maximum(np.sqrt(died) - 1.5, 0), np.sqrt(died + 1) + 1.5])
        limits.append(roots**2 / expected)
    low, high = np.moveaxis(limits, 1, 0)
    rounded = np.vectorize(lambda value: float(f"{value:.2g}"))
    print("lowest", rounded(high.min(axis=0)).tolist())
    print("highest", rounded(low.max(axis=0)).tolist())
    print("widest", rounded((low[:, :, None] / high[:, None]).max(axis=0)).tolist())


def is_doubted(ages: AgeGrid, **columns: np.ndarray) -> bool:
    population = Population(age=ages, species="human", **columns)
    return bool(unlike_people(population) or radix_as_count(population))


def alarms(found: list[Table]) -> Counter[str]:
    count: Counter[str] = Counter()
    for ages, deaths, lived in found:
        count["as counts"] += is_doubted(ages, deaths=deaths, exposure=lived)
        count["as rates"] += is_doubted(ages, mx=deaths / lived)
        for lower in COARSE:
            if set(lower) <= set(ages.bounds):
                join = ages.summing_matrix(wide := AgeGrid(lower))
                count["in wide groups"] += is_doubted(
                    wide, deaths=deaths @ join, exposure=lived @ join
                )
    return count


def print_catches(name: str, found: list[Table]) -> None:
    print(f"Caught in {len(found)} tables of {name}, as counts and as rates:")
    for slip, made in SLIPS.items():
        wrong = [(ages, *made(ages.lower, deaths, lived)) for ages, deaths, lived in found]
        counts = np.mean([is_doubted(ages, deaths=d, exposure=n) for ages, d, n in wrong])
        rates = np.mean([is_doubted(ages, mx=d / n) for ages, d, n in wrong])
        print(f"  {slip}: {counts:.0%}, {rates:.0%}")


if __name__ == "__main__":
    every = {name: tables(name) for name in (*PANELS, *OTHERS)}
    panel = [one for name in PANELS for one in every[name]]
    print_constants(panel)
    for name, found in every.items():
        print(f"False alarms in {len(found):,} tables of {name}: {dict(alarms(found))}")
    print_catches("the panels", panel[::25])
    print_catches("districts", every["small_area/england_wales_deaths.csv"])
