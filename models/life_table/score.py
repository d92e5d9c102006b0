"""Score the correction for grouped ages: `python -m models.life_table.score`.

Complete registers are cut off or grouped, and `estimate` is set against the life expectancy from
all their ages. Each fold of countries is scored with priors learned from the other four.
"""

import argparse

import numpy as np
import pandas as pd

import bayes_le as ble
from bayes_le.data.plausibility import rough_expectancy
from bayes_le.demography import AgeGrid
from bayes_le.priors.human import ABRIDGED
from models.census.panels import AGES, data_folder, load
from models.census.score import show, summary
from models.held_out import held_out

GRIDS = {
    **{f"open at {age}": AgeGrid([0, 1, *range(5, age + 1, 5)]) for age in (65, 75, 80, 85)},
    "0-4, 5-14 … 85+": AgeGrid([0, *range(5, 86, 10)]),
    "0-14, 15-44, 45-64, 65+": AgeGrid([0, 15, 45, 65]),
}


def hmd_years(panels):
    """Every year since 1990 in the Human Mortality Database, by sex."""
    table = pd.read_csv(data_folder() / "yearly/hmd.csv.gz").query("year >= 1990")
    truth = pd.read_csv(data_folder() / "yearly/hmd_truth.csv.gz")
    about = table.iloc[:: len(ABRIDGED)][["country", "year", "sex"]].merge(truth)
    about["fold"] = about.country.str[:3].map(panels.about.groupby("nation").fold.first())
    counts = (table[name].to_numpy().reshape(len(about), -1) for name in ("deaths", "exposure"))
    return _cases(about, ABRIDGED, *counts)


def hmd_redrawn(panels):
    """The same with deaths drawn afresh, so that the truth does not share their chance."""
    about, populations = hmd_years(panels)
    rng = np.random.default_rng(0)
    return about, [one.replace(deaths=rng.poisson(one.deaths)) for one in populations]


def un_windows(panels):
    """Every fifth of the United Nations' five-year periods, by sex."""
    windows = panels[(panels.about.panel == "wpp") & (panels.about.sex != "total")]
    windows = windows[np.arange(0, len(windows), 5)]
    return _cases(windows.about, ABRIDGED, windows.deaths, windows.exposure)


def swedish_counties(panels):
    """Nine five-year periods from 1971, by sex. The truth is the life table of single ages."""
    path = data_folder() / "small_area/sweden_counties_1968_2015.csv.gz"
    table = pd.read_csv(path, dtype={"age": str})
    table["age"] = table.age.str.rstrip("+").astype(int)
    table = table.sort_values(["region", "sex", "year", "age"])
    deaths, counts = (
        table[name].to_numpy(float).reshape(-1, table.year.nunique(), len(AGES))
        for name in ("deaths", "population_31dec")
    )
    by_year = deaths[:, 3:], (counts[:, 2:-1] + counts[:, 3:]) / 2
    deaths, exposure = (one.reshape(-1, 5, len(AGES)).sum(axis=1) for one in by_year)
    about = table.query("age == 0 and year > 1970 and year % 5 == 1")[["region", "year", "sex"]]
    about = about.assign(sex=about.sex.str.lower().str[:-1]).reset_index(drop=True)
    about["fold"] = panels.about.fold[panels.about.nation == "SWE"].iloc[0]
    about, populations = _cases(about, AGES, deaths, exposure)
    # A county may have no deaths at 100 and over.
    truth = [rough_expectancy(one.collapse(AgeGrid(range(99)))) for one in populations]
    return about.assign(e0=truth), populations


def _cases(about, ages, deaths, exposure):
    return about, [
        ble.Population(
            age=ages, deaths=deaths[row], exposure=exposure[row], sex=sex, labels={"row": row}
        )
        for row, sex in enumerate(about.sex)
    ]


def scores(about, populations, panels, ages, **options):
    """The default on these age groups, and the mean absolute error of the classical table."""
    grouped = [one.collapse(ages) for one in populations]
    found = held_out(about, grouped, panels, **options)
    classical = np.array([rough_expectancy(one) for one in grouped])[found.index]
    own = {"1/m": (classical - found.truth).abs().mean(), "not ok": (found.status != "ok").sum()}
    return pd.concat([summary(found), pd.Series(own)])


if __name__ == "__main__":
    sources = {one.__name__: one for one in (hmd_years, hmd_redrawn, un_windows, swedish_counties)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=sources, default=list(sources))
    panels = load()
    for part in parser.parse_args().parts:
        cases = sources[part](panels)
        rows = {name: scores(*cases, panels, ages, draws=250) for name, ages in GRIDS.items()}
        show(sources[part].__doc__, pd.DataFrame(rows).T)
