"""One quantity's posterior as a curve: life expectancy, and births."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.summaries import interval
from bayes_le.io import example
from bayes_le.priors import Between
from bayes_le.priors.serialise import from_dict
from bayes_le.views import wording
from bayes_le.views.plots import canvas
from bayes_le.views.plots.canvas import BLUE, GREY, INK, RED, Caption

if TYPE_CHECKING:
    from bayes_le.results.fit import Fit

# The most that the prior may widen the view, in widths of the posterior.
_WIDEST_VIEW = 3


def expectancy(fit: Fit, ax: Axes, *, level: float | None = None) -> Caption:
    """The posterior of `e0` beside its prior."""
    level, draws = canvas.level_of(fit, level), fit.draws()
    is_formula = fit.model == "rao-carey"
    said = wording.span(interval(draws, level))
    _posterior(ax, draws, level, RED if is_formula else BLUE, f"Posterior: {said}")
    note = _reading(draws, level)
    prior = fit.draws("e0", "prior") if "e0" in fit._groups.get("prior", ()) else np.empty(0)
    prior = prior[np.isfinite(prior)]
    if np.ptp(draws) > 0 and prior.size and np.ptp(prior) > 0:
        label = f"Prior: {wording.span(interval(prior, level))}"
        ax.plot(*_density(prior, 0.002, 0.8), "--", color=GREY, label=label)
        low, high = np.quantile(draws, [0.001, 0.999])
        least, most = np.quantile(prior, [0.005, 0.995])
        reach = _WIDEST_VIEW * (high - low)
        if most - least > 2 * reach:
            reach /= 6
            note += " The prior is far wider than this view."
        left, right = np.clip(least, low - reach, low), np.clip(most, high, high + reach)
        ax.set_xlim(left - 0.03 * (right - left), right + 0.03 * (right - left))
    if is_formula:
        note += " This is life expectancy only in a stationary population."
    quantity = wording.quantity_of(fit)
    ax.set_xlabel(f"{wording.capital(quantity)} ({canvas.plain(fit.population.unit)})")
    return canvas.about(fit, quantity, note, 2.5)


def births(fit: Fit, ax: Axes, *, level: float | None = None, between: Any = None) -> Caption:
    """The posterior of births beside each source: a stated range, the register, the infants."""
    level, population, draws = canvas.level_of(fit, level), fit.population, fit.draws("births")
    _posterior(ax, draws, level, BLUE, "Posterior")
    note = _reading(draws, level)
    for label, limits in _ranges(fit, between).items():
        ax.axvspan(*limits, facecolor="none", edgecolor=GREY, hatch="//", linewidth=0, label=label)
    if population.births is not None:
        ax.axvline(population.births, color=INK, linestyle="--", label="Registered")
    if population.ages.bounds[:2] == (0, 1) and population.mean_population is not None:
        label = "Infants counted" + f" × {population.years:g}" * (population.years != 1)
        infants = population.mean_population[0] * population.years
        ax.axvline(infants, color=RED, linestyle=":", linewidth=2, label=label)
        note += " Births should exceed the infants counted, by those who died."
    ax.use_sticky_edges = False
    canvas.count_ticks(ax.xaxis)
    ax.set_xlabel(f"Births in {canvas.plain(wording.period(population))}")
    return canvas.about(fit, "births", note, 2.5)


def _ranges(fit: Fit, between: Any) -> dict[str, tuple[float, float]]:
    if between is not None:
        if not isinstance(between, Between) and np.shape(between) != (2,):
            raise InputError(f"between is {between!r}; give two numbers, such as (90e6, 100e6).")
        label, found = "Range", between if isinstance(between, Between) else Between(*between)
    elif isinstance(prior := fit.priors.get("births"), dict) and "lower" in prior:
        label, found = "Stated range", from_dict(prior)
    elif fit.population.name == example("paper").name:
        label, found = "The paper's range", wording.PAPER_BIRTHS
    else:
        return {}
    return {label: (found.lower, found.upper)}


def _reading(draws: Array, level: float) -> str:
    if np.ptp(draws) == 0:
        return "It was taken as exact, so there is no interval."
    return f"The line is the median, and the shade the {wording.credible(level)}."


def _posterior(ax: Axes, draws: Array, level: float, colour: str, label: str) -> None:
    median, lower, upper = interval(draws, level)
    height = 1.0
    if np.ptp(draws) > 0:
        x, y = _density(draws, 0.0005, 1.5)
        inside = np.linspace(lower, upper, 200)
        ax.plot(x, y, color=colour)
        ax.fill_between(inside, np.interp(inside, x, y), color=colour, alpha=0.25, linewidth=0)
        height = float(np.interp(median, x, y))
    ax.vlines(median, 0, height, color=colour, linewidth=2, label=label)
    ax.set(ylim=(0, 1.06), yticks=[0, 0.5, 1], ylabel="Density (peak = 1)")


def _density(draws: Array, tail: float, smoothing: float) -> tuple[Array, Array]:
    """A smooth curve whose peak is 1. A few wild draws would flatten it, so the tails are cut."""
    from arviz_stats.base import array_stats

    low, high = np.quantile(draws, [tail, 1 - tail])
    kept = draws[(draws >= low) & (draws <= high)] if low < high else draws
    # One bandwidth cannot serve draws that span powers of ten, but can serve their logarithms.
    is_spread = 0 < 10 * low < 10 * np.median(kept) < high
    values = np.log(kept) if is_spread else kept.astype(float)
    x, y, _ = array_stats.kde(values, bw="silverman", bw_fct=smoothing)
    if is_spread:
        x, y = np.exp(x), y / np.exp(x)
    return x, y / y.max()
