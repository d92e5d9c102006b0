"""The formula beside the life table, and the steps from one to the other."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_le.inference.summaries import interval
from bayes_le.views import wording
from bayes_le.views.overview import Overview, limits_of
from bayes_le.views.plots import canvas
from bayes_le.views.plots.canvas import BLUE, GREEN, GREY, INK, PALE, RED, Caption

if TYPE_CHECKING:
    from bayes_le.results.comparison import Comparison

_STYLES = {"life_table": (BLUE, "o"), "census": (GREEN, "^"), "rao_carey": (RED, "s")}
_STYLES["value"] = _STYLES["rao_carey"]
_MOST_NAMED = 12


def one(comparison: Comparison, ax: Axes, *, level: float | None = None) -> Caption:
    """Each estimate on its own row."""
    level = canvas.level_of(comparison, level)
    frame = comparison.to_frame(level)
    shown, names = _estimates(frame), wording.estimate_names(frame)
    for y, (name, limits) in enumerate(shown.items()):
        canvas.intervals(ax, [y], limits, *_STYLES[name])
        canvas.beside(ax, y, wording.span(limits[:, 0]))
    canvas.rows(ax, [names[name].replace(" formula", "\nformula") for name in shown])
    ax.margins(x=0.08)
    ax.set_xlabel(f"Life expectancy at birth ({canvas.plain(comparison.population.unit)})")
    error = wording.span(limits_of(frame, "error")[:, 0], "+")
    note = f"The formula's error is {error}. Medians and {wording.credible(level)}s."
    title = f"the formula against the {wording.reference_name(comparison)}"
    return canvas.about(comparison, title, note, 0.8 + 0.55 * len(shown))


def several(overview: Overview, ax: Axes, *, level: float | None = None) -> Caption:
    """A group of rows for each population; for more than a page of them, a scatter."""
    level = canvas.level_of(overview, level)
    frame, unit = overview.frame(level), canvas.plain(overview.unit)
    formula = "formulas" if overview.formulas else wording.FORMULAS[wording.value_column(frame)]
    title = f"The {formula} against the {wording.reference_among(frame['reference'])}"
    if scope := overview.scope():
        title += f": {scope}"
    note = f"Medians and {wording.credible(level)}s."
    if len(frame) > _MOST_NAMED:
        _scatter(ax, frame, unit, overview.formulas)
        return Caption(title, note + overview.doubts, 4.2)
    shown, names = _estimates(frame), wording.estimate_names(frame)
    lines, places = len(shown) + 0.7, wording.shared_decimals(np.hstack(list(shown.values())))
    offsets = (np.arange(len(shown)) - (len(shown) - 1) / 2) / lines
    for offset, (name, limits) in zip(offsets, shown.items(), strict=True):
        y = np.arange(len(frame)) + offset
        canvas.intervals(ax, y, limits, *_STYLES[name], label=names[name])
        for at, row in zip(y, limits.T, strict=True):
            canvas.beside(ax, at, wording.span(row, "", places))
    for row in np.flatnonzero(frame["error"].isna()):
        canvas.beside(ax, row, "not answered", color=GREY)
    for row in range(1, len(frame)):
        ax.axhline(row - 0.5, color=GREY, linewidth=0.5)
    marks = np.where(frame["status"] == "ok", "", " *")
    canvas.rows(
        ax,
        [
            canvas.short(k) + mark
            for k, mark in zip(overview.keys.agg(", ".join, axis=1), marks, strict=True)
        ],
    )
    ax.set_xlabel(f"Life expectancy at birth ({unit})")
    if frame["census"].notna().any():
        note += " The formula and the census model use no deaths by age."
    note += overview.doubts + " They are marked *." * bool(overview.doubts)
    return Caption(title, note, 0.7 + 0.2 * lines * len(frame), 7.2)


def waterfall(comparison: Comparison, ax: Axes, *, level: float | None = None) -> Caption:
    """From the life table to the formula, one cause at a time. Only means add up."""
    level = canvas.level_of(comparison, level)
    causes = [name for name in ("growth", "rest", "arithmetic") if name in comparison.posterior]
    names = wording.causes(comparison)
    reached = comparison.draws("life_table").mean()
    for y, name in enumerate(["life_table", *causes, "rao_carey"]):
        draws = comparison.draws(name)
        limits = np.array([draws.mean(), *interval(draws, level)[1:]])
        canvas.beside(ax, y, wording.span(limits, "+" if name in causes else ""))
        if name in causes:
            ax.barh(y, limits[0], 0.55, reached, color=PALE, edgecolor=GREY, linewidth=0.8)
            ax.hlines(y, *(reached + limits[1:]), color=INK, linewidth=1.2)
            reached += limits[0]
            ax.plot(reached, y, ">" if limits[0] > 0 else "<", color=INK, markersize=5)
        else:
            canvas.intervals(ax, [y], limits, *_STYLES[name])
        if name != "rao_carey":
            ax.vlines(reached, y, y + 1, color=GREY, linewidth=0.8, linestyle=":", zorder=0.9)
    steps = [names[name].replace(" and ", " and\n") for name in causes]
    reference = wording.capital(wording.reference_name(comparison))
    canvas.rows(ax, [reference, *steps, "Rao–Carey\nformula"])
    ax.use_sticky_edges = False
    ax.set_xlabel(f"Life expectancy at birth ({canvas.plain(comparison.population.unit)})")
    note = f"Each bar starts where the last one ended. Means and {wording.credible(level)}s."
    return canvas.about(comparison, "where the formula's error comes from", note)


def _estimates(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each estimate once: where the reference is the census model, there is no life table."""
    found = {name: limits_of(frame, name) for name in wording.estimate_names(frame)}
    found["life_table"][:, (frame["reference"] == "census").to_numpy()] = np.nan
    return {k: v for k, v in found.items() if k in wording.FORMULAS or np.isfinite(v).any()}


def _scatter(ax: Axes, frame: pd.DataFrame, unit: str, formulas: list[str]) -> None:
    value, crowded = wording.value_column(frame), len(frame) > 300
    series = {canvas.short(name): frame[frame["formula"] == name] for name in formulas}
    styles = cycle([(RED, "s"), *(one[:2] for one in canvas.SERIES if one[0] != RED)])
    for label, rows in (series or {"A population": frame}).items():
        truth, formula = limits_of(rows, "life_table"), limits_of(rows, value)
        colour, marker = next(styles)
        faint: canvas.Style = {"color": colour, "linewidth": 0.6, "alpha": 0.15 if crowded else 0.5}
        ax.hlines(formula[0], truth[1], truth[2], rasterized=crowded, **faint)
        ax.vlines(truth[0], formula[1], formula[2], rasterized=crowded, **faint)
        dots: canvas.Style = {"markersize": 1.5 if crowded else 3.5, "rasterized": crowded}
        ax.plot(truth[0], formula[0], marker, color=colour, label=label, **dots)
    ends = ax.get_xlim()
    ax.plot(ends, ends, color=INK, linewidth=1, label="Where the formula is right")
    reference = wording.reference_among(frame["reference"])
    ax.set_xlabel(f"Life expectancy at birth, by the {reference} ({unit})")
    ax.set_ylabel(f"{wording.capital(wording.FORMULAS[value])} ({unit})")
    canvas.grid(ax, "both")
