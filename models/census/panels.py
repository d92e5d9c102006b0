"""The two panels that the human priors are learned from, and their folds by country."""

import os
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_le.demography.ages import AgeGrid
from bayes_le.priors.human import ABRIDGED

AGES = AgeGrid(range(101))
SEXES = ("total", "female", "male")
YEARS = 5
FOLDS = 5
CREDIT = (
    "Learned from United Nations, World Population Prospects 2024 (CC BY 3.0 IGO), "
    "and the Human Mortality Database (mortality.org), 2022."
)


@dataclass(frozen=True)
class Windows:
    """Periods between two counts, one a row of every field."""

    about: pd.DataFrame
    start: np.ndarray
    end: np.ndarray
    births: np.ndarray
    infant_deaths: np.ndarray
    deaths: np.ndarray
    rates: np.ndarray
    exposure: np.ndarray

    def __len__(self):
        return len(self.about)

    def __getitem__(self, rows):
        rows = np.asarray(rows)
        arrays = (getattr(self, field.name)[rows] for field in fields(self)[1:])
        return Windows(self.about.iloc[rows].reset_index(drop=True), *arrays)


def data_folder():
    if "BAYES_LE_DATA" not in os.environ:
        raise SystemExit("Set BAYES_LE_DATA to the folder that holds wpp/ and hmd/.")
    return Path(os.environ["BAYES_LE_DATA"])


def load():
    """Every window of every country. The world is left out: it contains the held-out countries."""

    def read(name):
        tables = {panel: pd.read_csv(data_folder() / panel / name) for panel in ("wpp", "hmd")}
        return pd.concat(tables, names=["panel"]).reset_index(level=0).reset_index(drop=True)

    about, counts, deaths = read("truth.csv"), read("windows.csv.gz"), read("deaths.csv.gz")
    key = ["panel", "country", "year", "sex"]
    for table, ages in ((counts, AGES), (deaths, ABRIDGED)):
        if not np.array_equal(table[key].iloc[:: len(ages)], about[key]):
            raise SystemExit("The panels' files do not list the same windows in the same order.")

    def by_age(column):
        return column.to_numpy(float).reshape(len(about), -1)

    about["years"] = YEARS
    # HMD splits some countries (DEUTE, GBR_SCO, NZL_MA); the first three letters rejoin them.
    about["nation"] = about.country.str[:3]
    nations = np.random.default_rng(0).permutation(sorted(set(about.nation)))
    about["fold"] = about.nation.map({nation: i % FOLDS for i, nation in enumerate(nations)})
    windows = Windows(
        about,
        by_age(counts.population_start),
        by_age(counts.population_end),
        by_age(counts.births)[:, 0],
        by_age(counts.infant_deaths)[:, 0],
        by_age(deaths.deaths),
        _rates(by_age(deaths.deaths), by_age(deaths.exposure)),
        by_age(deaths.exposure),
    )
    return windows[about.country != "WORLD"]


def _rates(deaths, exposure):
    """Death rates; from 90, where few or none are left, drawn towards the trend of younger ages."""
    rates = deaths / np.maximum(exposure, 1e-9)
    for group in np.flatnonzero(ABRIDGED.lower >= 90):
        trend = rates[:, group - 1] ** 0.78 * 1.3**0.22
        rates[:, group] = (deaths[:, group] + 20) / (exposure[:, group] + 20 / trend)
    return rates
