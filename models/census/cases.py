"""What the census model is scored on: the panels' windows, and harder versions of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.priors.human import ABRIDGED
from models.census.panels import AGES, YEARS, Windows, data_folder

_FIVES = AGES.lower.astype(int) // 5
_YEARLY = ("BEL", "CHL", "ISL", "RUS")
_RUSSIAN_CENSUSES = 2002 + 281 / 365, 2010 + 286 / 365  # 9 and 14 October


@dataclass(frozen=True)
class Case:
    """Windows, and how each one's inputs differ from two counts, births and infant deaths."""

    windows: Windows
    changes: Callable[[Windows, int], dict] = lambda windows, row: {}
    ages: AgeGrid = field(default=AGES)

    def populations(self):
        windows, grouping = self.windows, AGES.summing_matrix(self.ages)
        for row, about in enumerate(windows.about.itertuples()):
            inputs = {
                "population_start": windows.start[row] @ grouping,
                "population_end": windows.end[row] @ grouping,
                "births": windows.births[row],
                "infant_deaths": windows.infant_deaths[row],
            } | self.changes(windows, row)
            # The label only seeds the draws, and tells the rows of a batch apart.
            yield ble.Population(
                age=self.ages, years=about.years, sex=about.sex, labels={"row": row}, **inputs
            )


def required(windows):
    """The five cases on which the model's accuracy is stated."""
    un, hmd = both_sexes(windows, "wpp"), both_sexes(windows, "hmd")
    each_sex = windows[(windows.about.panel == "hmd") & (windows.about.sex != "total")]
    return {
        "two counts, UN": Case(un),
        "two counts, HMD": Case(hmd),
        "two counts, HMD, each sex": Case(each_sex),
        "two counts, UN, disturbed": Case(disturbed(un)),
        "one count, UN": Case(un, one_count),
    }


def further(windows):
    """Other intervals, grids and knowledge, on evenly spaced samples of the windows."""
    un, hmd = both_sexes(windows, "wpp"), both_sexes(windows, "hmd")
    some, few, annual = every(6, un), every(2, hmd), yearly(windows)
    return {
        "UN, as it is": Case(some),
        "UN, ten years": Case(every(2, chained(un, 2))),
        "UN, fifteen years": Case(every(2, chained(un, 3))),
        "UN, five-year groups to 80+": Case(some, ages=AgeGrid(range(0, 81, 5))),
        "UN, ten-year groups to 60+": Case(some, ages=AgeGrid(range(0, 61, 10))),
        "UN, heaped": Case(heaped(some)),
        "UN, heaped and disturbed": Case(heaped(disturbed(some))),
        "UN, 1,000 people": Case(shrunk(some, 1_000)),
        "UN, no births": Case(some, without("births")),
        "UN, no infant deaths": Case(some, without("infant_deaths")),
        "UN, counts alone": Case(some, without("births", "infant_deaths")),
        "UN, with net migration": Case(some, with_migration),
        "UN, with total deaths": Case(some, with_deaths),
        "HMD, ten years": Case(chained(hmd, 2)),
        "HMD, disturbed": Case(disturbed(few)),
        "HMD, one count": Case(few, one_count),
        "HMD files, one year": Case(annual),
        "HMD files, three years": Case(chained(annual, 3)),
    }


def enumerated(pairs):
    """The raw pairs of censuses, with more or less of the UN's knowledge of the period."""
    about = pairs.about
    adults = about.adult_mortality * np.random.default_rng(0).lognormal(0, 0.1, len(about))
    usual = about[["births", "infant_deaths"]]
    known = {
        "births and infant deaths": usual,
        "counts alone": about[[]],
        "with adult mortality": usual.assign(
            adult_mortality=adults, adult_mortality_se=adults / 10
        ),
        "with total deaths": usual.assign(total_deaths=about.total_deaths),
        "with net migration": usual.assign(net_migration=about.net_migration),
    }
    return {
        name: [one.replace(**facts.iloc[row].dropna()) for row, one in enumerate(pairs.populations)]
        for name, facts in known.items()
    }


def every(step, windows):
    return windows[np.arange(0, len(windows), step)]


def both_sexes(windows, panel):
    return windows[(windows.about.panel == panel) & (windows.about.sex == "total")]


def one_count(windows, row):
    mean = (windows.start[row] + windows.end[row]) / 2
    return {"population": mean, "population_start": None, "population_end": None}


def without(*names):
    return lambda windows, row: dict.fromkeys(names)


def with_migration(windows, row):
    return {"net_migration": windows.about.net_migration[row]}


def with_deaths(windows, row):
    return {"total_deaths": windows.deaths[row].sum()}


def disturbed(windows):
    """Each count wrong by 2% as a whole, and by 2% more in each five-year group."""
    rng = np.random.default_rng(0)

    def miscounted(counts):
        errors = rng.normal(0, 0.02, (len(counts), _FIVES[-1] + 2))
        return counts * np.exp(errors[:, -1:] + errors[:, _FIVES])

    return replace(windows, start=miscounted(windows.start), end=miscounted(windows.end))


def heaped(windows, share=0.4):
    """This share of adults round their age to five or to ten, so Whipple's index is 260."""
    moves = np.eye(len(AGES)) * np.where(AGES.lower > 15, 1 - share, 1)
    for age in range(16, len(AGES)):
        for step in (5, 10):
            moves[age, step * round(age / step)] += share / 2
    return replace(windows, start=windows.start @ moves, end=windows.end @ moves)


def shrunk(windows, people):
    """Places of about this many people, who are born, die and move at the same rates."""
    rng, scale = np.random.default_rng(0), people / windows.start.sum(axis=1, keepdims=True)
    born = np.repeat(windows.births[:, None] / YEARS, YEARS, axis=1)
    before = np.add.reduceat(np.hstack([born, windows.start]), np.arange(len(AGES)), axis=1)
    ratios = windows.end / np.maximum(before, 1)
    entering = rng.poisson(np.hstack([born, windows.start]) * scale)
    cohorts = np.add.reduceat(entering, np.arange(len(AGES)), axis=1)
    return replace(
        windows,
        start=entering[:, YEARS:],
        end=rng.binomial(cohorts, ratios.clip(0, 1)) + rng.poisson(cohorts * (ratios - 1).clip(0)),
        births=entering[:, :YEARS].sum(axis=1),
        infant_deaths=rng.poisson(windows.infant_deaths * scale[:, 0]),
    )


def chained(windows, count):
    """Runs of consecutive windows as one. The truth is the mean of their life expectancies."""
    about, runs, row = windows.about, [], 0
    while row + count <= len(about):
        run = about.iloc[row : row + count]
        unbroken = run.country.nunique() == 1 and (np.diff(run.year) == run.years.iloc[0]).all()
        runs += [run.index] * bool(unbroken)
        row += count if unbroken else 1
    runs = np.array(runs)
    first = windows[runs[:, 0]]
    return replace(
        first,
        about=first.about.assign(
            years=first.about.years * count, e0=about.e0.to_numpy()[runs].mean(axis=1)
        ),
        end=windows.end[runs[:, -1]],
        births=windows.births[runs].sum(axis=1),
        infant_deaths=windows.infant_deaths[runs].sum(axis=1),
    )


def yearly(windows):
    """Single calendar years, from the four countries whose HMD files are at hand."""
    rows = []
    for country in _YEARLY:
        counts, deaths, births, e0 = (
            _hmd(country, name, "Total") for name in ("Population", "Deaths_5x1", "Births", "E0per")
        )
        for year in e0.index[e0.index.isin(births.index)]:
            # A change of territory splits the count of 1 January into the old and the new.
            start = counts.get(f"{year}+", counts.get(year))
            end = counts.get(f"{int(year) + 1}-", counts.get(str(int(year) + 1)))
            if start is not None and end is not None:
                facts = (_to_100(start), _to_100(end), births[year], deaths[year].iloc[0])
                rows.append((country, int(year), e0[year], *facts))
    rows = [row for row in rows if np.isfinite(np.hstack(row[2:])).all()]
    return _windows(windows, rows, "total", 1)


def russia(windows):
    """Males at the censuses of 2002 and 2010, as counted. The truth is HMD's mean between them."""
    folder, (first, last) = data_folder() / "census", _RUSSIAN_CENSUSES
    counts = pd.read_csv(folder / "russia_males_2002_2010.csv")
    births = pd.read_csv(folder / "russia_male_births.csv")
    shares = np.diff(np.clip([*births.year, births.year.max() + 1], first, last))
    years = births.year.astype(str)
    infants = _hmd("RUS", "Deaths_5x1", "Male").groupby(level=0).first()[years]
    e0 = np.average(_hmd("RUS", "E0per", "Male")[years], weights=shares)
    facts = (counts.census_2002, counts.census_2010, shares @ births.births, shares @ infants)
    return _windows(windows, [("RUS", 2002, e0, *facts)], "male", last - first)


def _hmd(country, name, sex):
    path = data_folder() / "files" / "hmd" / country / f"{name}.txt"
    table = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".", dtype={"Year": str})
    return table.set_index("Year")[sex]


def _to_100(counts):
    return np.add.reduceat(counts.to_numpy(), np.arange(len(AGES)))


def _windows(panels, rows, sex, years):
    """From rows of country, year, e0, both counts, births and infant deaths."""
    about = pd.DataFrame([row[:3] for row in rows], columns=["country", "year", "e0"])
    fold = about.country.map(panels.about.groupby("nation").fold.first())
    about = about.assign(panel="hmd", sex=sex, years=years, fold=fold)
    fields = [np.array(column, dtype=float) for column in list(zip(*rows, strict=True))[3:]]
    unknown = np.full((len(rows), len(ABRIDGED)), np.nan)
    return Windows(about, *fields, unknown, unknown, unknown)
