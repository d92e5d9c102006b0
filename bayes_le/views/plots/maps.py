"""A batch on the user's map: each area's estimate, and beside it how uncertain that is."""

import warnings
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from bayes_le.data.remarks import Doubt
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.views import boundaries, wording
from bayes_le.views.matching import match
from bayes_le.views.overview import Overview
from bayes_le.views.plots import canvas
from bayes_le.views.plots.canvas import GREY, INK, PALE, Caption
from bayes_le.views.plots.selection import Selection, average

_MOST_POINTS = 20_000  # beyond these, a map is smaller as pixels than as outlines


def choropleth(
    overview: Overview,
    ax: Axes,
    *,
    geojson: Any = None,
    key: str | None = None,
    level: float | None = None,
    estimate: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Caption:
    """A row for each sex, for the latest period: the median, and the width of its interval."""
    if geojson is None:
        raise InputError("A map needs the areas' outlines: give geojson, or --geojson FILE.")
    chosen = Selection(overview, estimate, level, where)
    chosen.keep_latest()
    areas, rows = boundaries.read_areas(geojson), chosen.rows
    # By all the rows, so that every period and every choice of `where` is matched alike.
    matching, remarks = match(areas, overview.keys[chosen.areas], key)
    outlined, names = matching.outlined, overview.keys[matching.column]
    chosen.rows = rows = rows.assign(area=names, width=rows["upper"] - rows["lower"])
    drawn = rows[rows["area"].isin(outlined)]
    if (twice := drawn[drawn.duplicated(["area", "group"], keep=False)]).size:
        raise InputError(
            f"{' and '.join(twice['name'][:2])} have the same area on the map. Choose one with "
            "where, or give the areas codes."
        )
    rings, groups = boundaries.projected(areas), chosen.groups()
    patches = [PathPatch(Path.make_compound_path(*map(_closed, own))) for own in rings]
    points, centres = np.concatenate([*chain(*rings)]), np.array([_inside(own) for own in rings])
    style: canvas.Style = {"edgecolor": GREY, "rasterized": len(points) > _MOST_POINTS}
    style["linewidth"] = np.clip(30 / len(areas), 0.05, 0.5)
    unit = f" ({chosen.unit})" * bool(chosen.unit)
    scales = {
        "median": ("viridis", f"Median{unit}"),
        "width": ("Oranges", f"Width of the {wording.percent(chosen.level)} interval{unit}"),
    }
    axes = np.reshape(np.array(canvas.panels(ax, 2 * len(groups), 2)), (-1, 2))
    for pair, (group, own) in zip(axes, groups.items(), strict=True):
        by_area = own[own["area"].isin(outlined)].set_index("area").reindex(outlined)
        for panel, (column, (colours, label)) in zip(pair, scales.items(), strict=True):
            values = np.ma.masked_invalid(by_area[column].to_numpy(float))
            cmap = colormaps[colours].with_extremes(bad=PALE)
            norm, extend = _scale(values.compressed(), own["width"].median())
            fill = PatchCollection(patches, array=values, cmap=cmap, norm=norm, **style)
            panel.add_collection(fill)
            _frame(panel, points, fill, label, extend)
            words = "estimate" if column == "median" else "uncertainty"
            named = f"{canvas.short(group, 16)}: " * (len(groups) > 1)
            canvas.heading(panel, wording.capital(named + words), canvas.SMALL)
        _marks(pair[0], by_area, centres, 0 if overview.is_compared else average(own))
    across = 1.8 if canvas.is_narrow(ax) else 3.2
    inches = (across * _shape(points) + 1.1) * len(groups)
    note = "The darker an area on the right, the less is known of it." + _unmatched(rows, outlined)
    for remark in remarks:
        note += f" {remark}"
        if isinstance(remark, Doubt):
            warnings.warn(remark, BayesLEWarning, stacklevel=2)
    return chosen.caption(chosen.quantity, note, inches, 6.8)


def _shape(points: Array) -> float:
    """A panel's height ÷ its width."""
    width, height = np.ptp(points, axis=0)
    return float(np.clip(height / max(width, 1e-12), 0.5, 1.5))


def _closed(ring: Array) -> Path:
    return Path(np.vstack([ring, ring[:1]]), closed=True)


def _inside(rings: list[Array]) -> Array:
    """The middle of the widest stretch of the area, level with the middle of its largest part."""
    largest = max(rings, key=boundaries.signed_area)
    y = (largest[:, 1].min() + largest[:, 1].max()) / 2
    a, b = np.concatenate(rings), np.concatenate([np.roll(ring, 1, axis=0) for ring in rings])
    crosses = (a[:, 1] > y) != (b[:, 1] > y)
    if not crosses.any():
        return largest[0]
    a, b = a[crosses], b[crosses]
    x = np.sort(a[:, 0] + (y - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1])).reshape(-1, 2)
    return np.array([x[np.argmax(np.ptp(x, axis=1))].mean(), y])


def _scale(values: Array, least: float) -> tuple[Normalize, str]:
    """Far outliers take the end colours, so that the rest can be told apart.

    The scale spans at `least` a usual interval, so that noise does not look like a pattern.
    """
    if not values.size:
        return Normalize(0, 1), "neither"
    first, third = np.quantile(values, [0.25, 0.75])
    near = values[np.abs(values - (first + third) / 2) <= 4 * (third - first)]
    near = near if near.size > 4 else values
    low, high = near.min(), near.max()
    margin = max(least - (high - low), 0) / 2
    low, high = max(low - margin, 0 if low >= 0 else -np.inf), high + margin
    ends = int(low > values.min()) + 2 * int(high < values.max())
    return Normalize(low, high), ("neither", "min", "max", "both")[ends]


def _frame(ax: Any, points: Array, fill: PatchCollection, label: str, extend: str) -> None:
    (x, y), (width, height) = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    shape = _shape(points)
    half = 0.51 * max(width, height / shape)
    ax.set(xlim=(x - half, x + half), ylim=(y - half * shape, y + half * shape), box_aspect=shape)
    ax.set_axis_off()
    key = ax.inset_axes([0.1, -0.04, 0.8, 0.03])
    bar = ax.figure.colorbar(fill, key, orientation="horizontal", extend=extend)
    bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
    bar.set_label(canvas.plain(canvas.wrapped(label, 22)), fontsize=canvas.SMALL)
    key.tick_params(labelsize=canvas.SMALL)


def _marks(ax: Axes, rows: pd.DataFrame, centres: Array, reference: float) -> None:
    doubtful, what = rows["doubtful"].eq(True), "the average" if reference else "zero"
    size = np.clip(50 / np.sqrt(len(rows)), 2.5, 7)
    for marker, face, label, marked in (
        ("^", "white", f"Interval above {what}", (rows["lower"] > reference) & ~doubtful),
        ("v", "white", f"Interval below {what}", (rows["upper"] < reference) & ~doubtful),
        ("X", canvas.RED, canvas.NOT_OK, doubtful),
    ):
        if marked.any():
            x, y = centres[marked.to_numpy()].T
            ax.plot(x, y, marker, mfc=face, mec=INK, mew=0.6, markersize=size, label=label)


def _unmatched(rows: pd.DataFrame, outlined: list[str | None]) -> str:
    answered = set(rows.dropna(subset="median")["area"])
    grey = sum(name not in answered for name in outlined)
    note = f" Areas with no estimate ({grey:,}) are grey." * bool(grey)
    if absent := list(rows.loc[~rows["area"].isin(outlined), "place"].unique()):
        said = f"Not on the map: {wording.listed(absent, 4)}."
        warnings.warn(said, BayesLEWarning, stacklevel=2)
        note += f" {said}"
    return note
