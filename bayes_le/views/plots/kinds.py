"""Which pictures each result has."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from bayes_le.errors import InputError
from bayes_le.views.overview import (
    Overview,
    is_batch,
    is_comparison,
    is_fit,
    is_sensitivity,
    unbatched,
)
from bayes_le.views.plots import (
    classical_estimates,
    comparisons,
    densities,
    influences,
    life_tables,
    maps,
    predictions,
    pyramid,
    ranked,
    registration,
    schedules,
    trends,
)
from bayes_le.views.plots.canvas import Caption
from bayes_le.views.plots.selection import Selection

if TYPE_CHECKING:
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

Drawer: TypeAlias = Callable[..., Caption]
"""Draws on the axes that it is given. Its keyword-only arguments are the user's options."""


def kinds_of(result: Any) -> dict[str, Drawer]:
    """Every kind that applies, the default first."""
    if is_fit(result):
        return _of_fit(result)
    if is_comparison(result):
        return _of_comparison(result)
    if is_batch(result) or isinstance(result, list | tuple):
        many = _of_many(Overview(result))
        if (whole := unbatched(result)) is result:
            return many
        many.pop("comparison", None)
        return kinds_of(whole) | many
    if is_sensitivity(result):
        priors = {"priors": partial(influences.priors, result)} if len(result.priors) else {}
        if found := priors | _only(_of_fit(result.fit), "uncertainty"):
            return found
        raise InputError("This fit has no prior and no uncertain input, so nothing is to be drawn.")
    if isinstance(result, pd.DataFrame) and {"age", "n", "mx", "lx", "ex"} <= set(result):
        return {kind: partial(life_tables.curves, result, kind) for kind in schedules.COLUMNS}
    if isinstance(result, pd.DataFrame) and {"age", "n", "contribution"} <= set(result):
        return {"contributions": partial(life_tables.contributions, result)}
    if isinstance(result, pd.DataFrame) and (kinds := classical_estimates.kinds_of(result)):
        return kinds
    raise InputError(
        f"This {type(result).__name__} cannot be plotted. Give what estimate, compare, "
        "sensitivity, life_table, decompose, completeness or indirect returns, or a list of "
        "comparisons."
    )


def default_kinds(result: Any, kinds: dict[str, Drawer]) -> list[str]:
    """The first; a classical table has its first two, side by side."""
    return list(kinds)[: 2 if isinstance(result, pd.DataFrame) else 1]


def _of_many(overview: Overview) -> dict[str, Drawer]:
    has_years = Selection(overview).has_years
    drawers: dict[str, tuple[Drawer, bool]] = {
        "comparison": (comparisons.several, overview.is_compared),
        "trend": (trends.trend, has_years),
        "ranked": (ranked.ranked, True),
        "panels": (trends.small_multiples, has_years or overview.has_life_tables),
        "map": (maps.choropleth, True),
    }
    return {kind: partial(one, overview) for kind, (one, applies) in drawers.items() if applies}


def _of_fit(fit: Fit) -> dict[str, Drawer]:
    posterior = fit.posterior
    kinds: dict[str, Drawer] = {"e0": partial(densities.expectancy, fit)}
    if "completeness_by_age" in posterior:
        kinds["completeness"] = partial(registration.completeness, fit)
    if fit.model in ("rao-carey", "formula") and "births" in posterior:
        kinds["births"] = partial(densities.births, fit)
    if all(column in posterior for column in schedules.COLUMNS.values()):
        kinds |= {kind: partial(schedules.by_age, fit, kind) for kind in schedules.COLUMNS}
    if fit.population.mean_population is not None and not fit.population.is_followed:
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
    formula, table = comparison._formula, comparison.fits["life_table"]
    with_table = table if "Lx" in table.posterior else None
    of_stationarity: dict[str, Drawer] = {
        "waterfall": partial(comparisons.waterfall, comparison),
        "pyramid": partial(pyramid.pyramid, comparison, formula, with_table),
    }
    return {
        "comparison": partial(comparisons.one, comparison),
        **(of_stationarity if formula.model == "rao-carey" else {}),
        **_only(_of_fit(formula), "births", "uncertainty"),
        **_only(_of_fit(table), "completeness", *schedules.COLUMNS, "predictive"),
    }


def _only(kinds: dict[str, Drawer], *names: str) -> dict[str, Drawer]:
    return {name: kinds[name] for name in names if name in kinds}
