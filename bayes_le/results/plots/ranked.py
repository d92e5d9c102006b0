"""Many populations in order, each with its interval."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.results import wording
from bayes_le.results.many import Many, limits_of
from bayes_le.results.plots import canvas
from bayes_le.results.plots.canvas import BLUE, GREY, INK, RED, SERIES, Caption

_MOST_NAMED = 50
_CROWDED = 300
_MOST_MARKED = 4


def ranked(
    many: Many, ax: Axes, *, level: float | None = None, highlight: str | Sequence[str] = ()
) -> Caption:
    """Up to fifty are named on their rows. Of more, the two ends and any highlighted are."""
    level = canvas.level_of(many, level)
    frame = many.frame(level)
    limits = limits_of(frame, many.column)
    order = np.argsort(-limits[0], kind="stable")  # the unanswered come last
    limits, names = limits[:, order], [many.names[row] for row in order]
    doubtful = (frame["status"] != "ok").to_numpy()[order] & np.isfinite(limits[0])
    marked = _marked(names, highlight)
    sign = "+" if many.is_compared else ""
    if many.is_compared:
        ax.axvline(0, color=INK, linewidth=1)
    ax.set_xlabel(f"{wording.capital(many.quantity)} ({canvas.plain(many.unit)})")
    title = f"{wording.capital(many.quantity)}, ranked"
    note = f"Medians and {wording.credible(level)}s. Where these overlap, the order is uncertain."
    if many.pool:
        note += f" Pooled over {many.pool}."
    if "Rao–Carey" in many.quantity:
        note += " This is life expectancy only in a stationary population."
    if len(names) > _MOST_NAMED:
        _unnamed(ax, names, limits, doubtful, marked, sign)
        return Caption(title, note + many.doubts, 4.0, 6.4)
    _named(ax, names, limits, doubtful, marked, sign)
    return Caption(title, note + many.doubts, max(0.8 + 0.2 * len(names), 2.0), 6.8)


def _marked(names: list[str], highlight: str | Sequence[str]) -> list[int]:
    wanted = [str(name) for name in np.atleast_1d(highlight)]
    if len(wanted) > _MOST_MARKED:
        raise InputError(f"highlight has {len(wanted)} names; the most is {_MOST_MARKED}.")
    for name in wanted:
        if name not in names:
            raise InputError(f"No population is named {name!r}; names are like {names[0]!r}.")
    return [names.index(name) for name in wanted]


def _named(
    ax: Axes, names: list[str], limits: Array, doubtful: Array, marked: list[int], sign: str
) -> None:
    y = np.arange(len(names))
    canvas.intervals(ax, y[~doubtful], limits[:, ~doubtful], BLUE, "o")
    if doubtful.any():
        canvas.intervals(ax, y[doubtful], limits[:, doubtful], RED, "X", label="Status is not ok")
    for row in range(len(names)):
        said = wording.span(limits[:, row], sign)
        canvas.beside(ax, row, said or "not answered", **({} if said else {"color": GREY}))
    for row in marked:
        ax.axhspan(row - 0.5, row + 0.5, color=canvas.PALE, linewidth=0, zorder=0)
    canvas.rows(ax, [canvas.short(name) for name in names])


def _unnamed(
    ax: Axes, names: list[str], limits: Array, doubtful: Array, marked: list[int], sign: str
) -> None:
    answered, rank = int(np.isfinite(limits[0]).sum()), np.arange(1, len(names) + 1)
    crowded = answered > _CROWDED
    ax.hlines(
        rank,
        limits[1],
        limits[2],
        color=BLUE,
        linewidth=np.clip(150 / max(answered, 1), 0.3, 1.5),
        alpha=np.clip(700 / max(answered, 1), 0.08, 0.4),
        rasterized=crowded,
    )
    ax.plot(limits[0], rank, "-" if crowded else ".", color=INK, markersize=3, linewidth=1.2)
    if doubtful.any():
        crosses: canvas.Style = {"markersize": 5 if crowded else 6, "rasterized": crowded}
        ax.plot(
            limits[0, doubtful], rank[doubtful], "x", color=RED, label="Status is not ok", **crosses
        )
    chosen = dict.fromkeys([0, answered - 1, *marked] if answered else [])
    for row, (colour, marker, _) in zip(chosen, SERIES, strict=False):
        said = wording.minus(wording.span(limits[:, row], sign)) or "not answered"
        # The space keeps a name that begins with an underscore in the key.
        label = f" {canvas.short(names[row])}: {said}"
        canvas.intervals(ax, [rank[row]], limits[:, row], colour, marker, label=label, mec="white")
    ax.set_ylim(1.03 * answered + 1, -0.03 * answered)
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10], integer=True).tick_values(0, max(answered, 1))
    ax.set_yticks([1, *(tick for tick in ticks if 1 < tick <= answered)])
    ax.set_ylabel(f"Rank among {answered:,} populations")
    canvas.grid(ax, "x")
