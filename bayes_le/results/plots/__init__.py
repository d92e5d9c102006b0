"""Pictures of results. None changes a setting of Matplotlib's."""

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_le.errors import InputError
from bayes_le.results.plots import canvas
from bayes_le.results.plots.kinds import Drawer, default_kinds, kinds_of


def plot(result: Any, kind: str | None = None, ax: Any = None, **options: Any) -> Figure:
    """A picture of a result. The first kind listed is the default.

    - `Fit`: `e0` (posterior beside prior), `births`, `survival`, `hazard`, `remaining`, `pyramid`,
      `uncertainty`, `predictive`; each only where the model has it.
    - `Comparison`: `comparison`, `waterfall`, and those of its fits.
    - `Batch`: `ranked`. A batch or a list of comparisons: `comparison`, `ranked`.
    - A table from `life_table`: `survival` and `remaining` together, or either, or `hazard`.
    - A table from `decompose`: `contributions`.
    - What `sensitivity` gives: `priors`, `uncertainty`.

    Args:
        result: One of those.
        kind: One of its kinds.
        ax: The Matplotlib axes to draw on. By default, a new pyplot figure.
        **options: `level`, wherever intervals come from draws. For `births`, `between`: a range to
            shade. For `predictive`, `variable`, and `against` (`"posterior"` or `"prior"`). For
            `ranked`, `highlight`: the names of a few populations to mark.
    """
    if ax is None:
        return _on_new_figure(canvas.shown_figure, result, kind, options)
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; it must be one Matplotlib Axes.")
    drawer = _drawers(result, kind, options)[0]
    canvas.finish_axes(ax, drawer(canvas.styled(ax), **options))
    figure: Any = ax.figure.figure
    return figure


def draw(result: Any, kind: str | None = None, **options: Any) -> Figure:
    """The same on a figure that pyplot knows nothing of: it needs no display, and no closing."""
    return _on_new_figure(canvas.detached_figure, result, kind, options)


def _on_new_figure(
    new: Callable[[], Figure], result: Any, kind: str | None, options: dict[str, Any]
) -> Figure:
    drawers = _drawers(result, kind, options)
    figure = new()
    try:
        panels: Any = [figure] if len(drawers) == 1 else figure.subfigures(1, len(drawers))
        sizes = []
        for panel, drawer in zip(panels, drawers, strict=True):
            ax = canvas.styled(panel.add_subplot())
            caption = drawer(ax, **options)
            sizes.append(canvas.finish_panel(panel, ax, caption))
    except BaseException:
        canvas.discard(figure)
        raise
    figure.set_size_inches(sum(width for width, _ in sizes), max(height for _, height in sizes))
    figure.set_label(f"{caption.title}. {caption.note}")
    return figure


def _drawers(result: Any, kind: str | None, options: dict[str, Any]) -> list[Drawer]:
    kinds = kinds_of(result)
    if kind is not None and not (isinstance(kind, str) and kind in kinds):
        raise InputError(f"This result has no plot {kind!r}; it has {', '.join(kinds)}.")
    chosen = default_kinds(result, kinds) if kind is None else [kind]
    for name in chosen:
        parameters = inspect.signature(kinds[name]).parameters.values()
        known = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
        if unknown := options.keys() - set(known):
            has = ", ".join(known) or "none"
            raise InputError(f"The {name} plot has no option {min(unknown)!r}; it has {has}.")
    return [kinds[name] for name in chosen]
