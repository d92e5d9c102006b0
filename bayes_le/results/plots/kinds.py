"""Which pictures each result has."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from bayes_le.errors import InputError
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit
from bayes_le.results.many import Many
from bayes_le.results.plots import (
    comparisons,
    densities,
    influences,
    predictions,
    pyramid,
    ranked,
    schedules,
    tables,
)
from bayes_le.results.plots.canvas import Caption
from bayes_le.results.sensitivity import Sensitivity

Drawer: TypeAlias = Callable[..., Caption]
"""Draws on the axes that it is given. Its keyword-only arguments are the user's options."""


def kinds_of(result: Any) -> dict[str, Drawer]:
    """Every kind that applies, the default first."""
    if isinstance(result, Fit):
        return _of_fit(result)
    if isinstance(result, Comparison):
        return _of_comparison(result)
    if isinstance(result, Batch | list | tuple):
        many = Many(result)
        compared = {"comparison": partial(comparisons.several, many)} if many.is_compared else {}
        return compared | {"ranked": partial(ranked.ranked, many)}
    if isinstance(result, Sensitivity):
        priors = {"priors": partial(influences.priors, result)} if len(result.priors) else {}
        if found := priors | _only(_of_fit(result.fit), "uncertainty"):
            return found
        raise InputError("This fit has no prior and no uncertain input, so nothing is to be drawn.")
    if isinstance(result, pd.DataFrame) and {"age", "n", "mx", "lx", "ex"} <= set(result):
        return {kind: partial(tables.curves, result, kind) for kind in schedules.COLUMNS}
    if isinstance(result, pd.DataFrame) and {"age", "n", "contribution"} <= set(result):
        return {"contributions": partial(tables.contributions, result)}
    raise InputError(
        f"This {type(result).__name__} cannot be plotted. Give what estimate, compare, "
        "sensitivity, life_table or decompose returns, or a list of comparisons."
    )


def default_kinds(result: Any, kinds: dict[str, Drawer]) -> list[str]:
    """The first; a classical life table has its first two, side by side."""
    return list(kinds)[: 2 if isinstance(result, pd.DataFrame) else 1]


def _of_fit(fit: Fit) -> dict[str, Drawer]:
    posterior = fit.posterior
    kinds: dict[str, Drawer] = {"e0": partial(densities.expectancy, fit)}
    if fit.model == "rao-carey":
        kinds["births"] = partial(densities.births, fit)
    if all(column in posterior for column in schedules.COLUMNS.values()):
        kinds |= {kind: partial(schedules.by_age, fit, kind) for kind in schedules.COLUMNS}
    if fit.population.mean_population is not None:
        if fit.model == "rao-carey":
            kinds["pyramid"] = partial(pyramid.pyramid, fit, fit, None)
        elif "Lx" in posterior:
            kinds["pyramid"] = partial(pyramid.pyramid, fit, None, fit)
    if len(fit.variance_shares()):
        kinds["uncertainty"] = partial(influences.uncertainty, fit)
    if "observed_data" in fit._groups:
        kinds["predictive"] = partial(predictions.predictive, fit)
    return kinds


def _of_comparison(comparison: Comparison) -> dict[str, Drawer]:
    formula, table = comparison.fits["rao_carey"], comparison.fits["life_table"]
    with_table = table if "Lx" in table.posterior else None
    return {
        "comparison": partial(comparisons.one, comparison),
        "waterfall": partial(comparisons.waterfall, comparison),
        "pyramid": partial(pyramid.pyramid, comparison, formula, with_table),
        **_only(_of_fit(formula), "births", "uncertainty"),
        **_only(_of_fit(table), *schedules.COLUMNS, "predictive"),
    }


def _only(kinds: dict[str, Drawer], *names: str) -> dict[str, Drawer]:
    return {name: kinds[name] for name in names if name in kinds}
