"""What the data hold, and what they show of their own quality."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayes_le.data import Population
from bayes_le.data.validation import BY_AGE, SCALARS, listed
from bayes_le.demography.backend import Array
from bayes_le.demography.heaping import whipple
from bayes_le.priors.values import number
from bayes_le.views import wording
from bayes_le.views.overview import Overview
from bayes_le.views.report.tables import ReportTable
from bayes_le.views.report.verdicts import missed

if TYPE_CHECKING:
    from bayes_le.results.fit import Fit

_NONE_SEEN = "No departure shows, though counts can only refute it."


def findings(population: Population, fits: Sequence[Fit]) -> ReportTable:
    """One population's totals, gaps and signs of trouble."""
    labels, counts, deaths = population.ages.labels, population.mean_population, population.deaths
    found = {
        "Population": f"{'People' if population.is_human else 'Not human'}, "
        + ("both sexes" if population.sex == "total" else population.sex),
        "Ages": f"{len(labels)} groups from {labels[0]} to {labels[-1]}, in {population.unit}",
    }
    if counts is not None:
        twice = ", the mean of two censuses" * (population.population_start is not None)
        found |= {
            "Period": ", ".join(
                filter(None, [wording.dates_of(population), wording.period(population)])
            ),
            "Size": number(counts.sum()) + twice,
        }
    if deaths is not None:
        found["Deaths"] = number(np.nansum(deaths))
    for name in SCALARS:
        if name != "years" and (value := getattr(population, name)) is not None:
            found[wording.capital(name.replace("_", " "))] = number(value)
    for name, ages in _gaps(population).items():
        found[name] = listed(ages, 12) if ages else "None"
    by_single_ages = population.is_human and population.ages.is_single
    if (
        counts is not None
        and by_single_ages
        and (index := whipple(counts, population.ages)) is not None
    ):
        found["Age heaping"] = f"Whipple's index is {index:.0f}; 100 means none, 500 the most"
    for fit in fits:
        if fit.model == "rao-carey":
            signs = (one for one in fit.warnings if one.kind == "not_stationary")
            found["Stationarity"] = next(signs, _NONE_SEEN)
        count, total = missed(fit)
        if total:
            found[f"Fit of the {fit.model} model"] = (
                f"{total - count} of {total} observations within their 95% predictive interval"
            )
    return ReportTable("", [], list(found.items()), words=[1])


def as_read(population: Population) -> ReportTable:
    """The columns by age, so that a reader can check them against the source."""
    given = {k: v for k in BY_AGE if (v := getattr(population, k)) is not None}
    cells = [["missing" if np.isnan(x) else f"{x:,.12g}" for x in v] for v in given.values()]
    rows = list(zip(population.ages.labels, *cells, strict=True))
    return ReportTable("The data, as they were read", ["Age", *given], rows, is_folded=True)


def findings_of_many(overview: Overview) -> ReportTable:
    """The same in brief, over every population that could be read."""
    members = overview.populations
    found = {"Read": f"{len(members):,} of {len(overview.names):,} {overview.rows}"}
    totals: dict[str, list[float]] = {
        "Age groups": [len(one.ages) for one in members],
        "Size": [one.mean_population.sum() for one in members if one.mean_population is not None],
        "Deaths": [np.nansum(one.deaths) for one in members if one.deaths is not None],
        "Births": [one.births for one in members if one.births is not None],
    }
    for name, values in totals.items():
        if values and min(values) == max(values):
            found[name] = number(values[0])
        elif values:
            least, median, most = map(number, np.quantile(values, [0, 0.5, 1]))
            found[name] = f"From {least} to {most}, with a median of {median}"
    gaps: Counter[str] = Counter()
    for one in members:
        gaps.update({name: bool(ages) for name, ages in _gaps(one).items()})
    for name, count in gaps.items():
        found[name] = f"In {count:,} of the {overview.rows}" if count else "None"
    return ReportTable("", [], list(found.items()), words=[1])


def _gaps(population: Population) -> dict[str, list[str]]:
    """The ages at which each kind of gap is, of those that these data could have."""
    deaths, counts = population.deaths, population.mean_population
    found: dict[str, Array] = {}
    if deaths is not None:
        found |= {"Ages with deaths missing": np.isnan(deaths), "Ages with no deaths": deaths == 0}
    if counts is not None:
        found["Ages with nobody counted"] = counts == 0
    return {
        name: np.array(population.ages.labels)[where].tolist() if where.any() else []
        for name, where in found.items()
    }
