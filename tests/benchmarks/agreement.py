"""The fast path against long NUTS runs, on 100 varied populations for each model.

    python -m tests.benchmarks.agreement [MODEL ...]

It needs `BAYES_LE_DATA`.
"""

import sys
import warnings

import numpy as np

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.priors.human import ABRIDGED
from models.census.panels import data_folder

COUNT = 100
LONG = {"method": "nuts", "draws": 4000}


def national(name, rng):
    """Half from each panel: every era and sex."""
    for panel in ("wpp", "hmd"):
        found = list(ble.read(data_folder() / panel / name, by=["country", "year", "sex"]).values())
        for index in rng.choice(len(found), COUNT // 2, replace=False):
            yield found[index]


def life_tables(rng):
    """Thinned to between 1,000 and ten million person-years."""
    for one in national("deaths.csv.gz", rng):
        share = min(10 ** rng.uniform(3, 7) / one.person_years.sum(), 1)
        deaths, exposure = rng.poisson(one.deaths * share), one.person_years * share
        yield ble.Population(age=one.ages, deaths=deaths, exposure=exposure, sex=one.sex)


def censuses(rng):
    """A third as published, a third disturbed, and a third as one count."""
    for index, one in enumerate(national("windows.csv.gz", rng)):
        counts = {"population_start": one.population_start, "population_end": one.population_end}
        if index % 3 == 1:
            errors = (
                rng.normal(0, 0.02, (2, 1)) + rng.normal(0, 0.02, (2, 21))[:, np.arange(101) // 5]
            )
            counts = {k: v * np.exp(e) for (k, v), e in zip(counts.items(), errors, strict=True)}
        if index % 3 == 2:
            counts = dict.fromkeys(counts) | {"population": one.mean_population}
        yield one.replace(**counts)


def formulas(rng):
    """Abridged; a half with their births unknown."""
    for index, one in enumerate(national("windows.csv.gz", rng)):
        yield one.collapse(ABRIDGED).replace(births=one.births if index % 2 else None)


def cohorts(rng):
    """From 20 to 20,000 animals with Siler hazards; some outlive the follow-up."""
    age = np.arange(15) + 0.5
    for _ in range(COUNT):
        young, level, ageing = rng.uniform([0, 0.01, 0], [1, 0.15, 0.4])
        alive = np.exp(-np.cumsum([0, *(young * np.exp(-2 * age) + level * np.exp(ageing * age))]))
        *deaths, left = rng.multinomial(int(10 ** rng.uniform(1.3, 4.3)), -np.diff(alive, append=0))
        yield ble.Population(
            age=AgeGrid(range(15), 15), deaths=deaths, survivors=left, species="other"
        )


CASES = {"life-table": life_tables, "census": censuses, "rao-carey": formulas, "cohort": cohorts}


def main(model):
    made = CASES[model](np.random.default_rng(0))
    data = ble.Populations(one.replace(labels={"case": n}) for n, one in enumerate(made))
    fast, long = ble.estimate(data, model, seed=1), ble.estimate(data, model, seed=2, **LONG)
    a, b = fast.to_frame(), long.to_frame()
    shift = (a.e0 - b.e0).abs() / long.draws().std(axis=0)
    stretch = ((a.e0_upper - a.e0_lower) / (b.e0_upper - b.e0_lower) - 1).abs()
    agree = (shift < 0.1) & (stretch < 0.1) & (a.method == "laplace")
    print(
        f"{model}: {agree.sum()} of {len(a)} agree; {(a.method != 'laplace').sum()} left the fast "
        f"path; worst shift {shift.max():.2f} SD, worst width {stretch.max():.0%} off; "
        f"{(b.status != 'ok').sum()} NUTS runs failed a check, {b.divergences.sum()} divergences",
        flush=True,
    )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        for name in sys.argv[1:] or CASES:
            main(name)
