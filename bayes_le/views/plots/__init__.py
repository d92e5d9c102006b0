"""Pictures of results. None changes a setting of Matplotlib's."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_le.errors import InputError
from bayes_le.views.plots import canvas, fonts
from bayes_le.views.plots.kinds import Drawer, default_kinds, kinds_of


def plot(result: Any, kind: str | None = None, ax: Any = None, **options: Any) -> Figure:
    """A picture of a result. The first kind listed is the default.

    - `Fit`: `e0` (posterior beside prior), `births`, `survival`, `hazard`, `remaining`, `pyramid`,
      `completeness`, `uncertainty`, `predictive`; each only where the model has it.
    - `Comparison`: `comparison`, `waterfall`, and those of its fits.
    - `Batch`: `trend` (if it has years), `ranked`, `panels` (small multiples), `map`. A batch or
      a list of comparisons has `comparison` first. A batch of one has its one result's kinds.
    - A table from `life_table`: `survival` and `remaining` together, or either, or `hazard`.
    - A table from `decompose`: `contributions`.
    - A table from `completeness`: `ggb` and `seg` together, or either.
    - A table from `indirect`: `under_five_mortality`, `adult_mortality`.
    - What `sensitivity` gives: `priors`, `uncertainty`.

    Args:
        result: One of those.
        kind: One of its kinds.
        ax: The Matplotlib axes to draw on. By default, a new pyplot figure.
        **options: `level`, wherever intervals come from draws. For `births`, `between`: a range to
            shade. For `predictive`, `variable`, and `against` (`"posterior"` or `"prior"`). For
            a batch, `estimate`: a column such as `"e65"`; `where`: the rows to show, as in
            `{"year": 2020}`; and for `ranked` and `trend`, `highlight`: a few places to mark. For
            `map`, `geojson`: a file or a parsed collection; and `key`: the property that names the
            areas, or `"COLUMN=PROPERTY"`. By default it is the one named like the data's column.
    """
    if ax is None:
        return _on_new_figure(canvas.shown_figure, result, kind, options)
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; it must be one Matplotlib Axes.")
    drawer = _drawers(result, kind, options)[0]
    figure: Any = ax.figure.figure
    others = set(figure.axes) - {ax}
    caption = drawer(canvas.styled(ax), **options)
    axes = [one for one in figure.axes if one not in others]
    canvas.finish_axes(axes, caption)
    fonts.cover(axes)
    return figure


def draw(result: Any, kind: str | None = None, narrow: bool = False, **options: Any) -> Figure:
    """The same on a figure that pyplot knows nothing of: it needs no display, and no closing.

    A `narrow` one is for a phone.
    """
    return _on_new_figure(canvas.detached_figure, result, kind, options, narrow)


def save(figure: Figure, file: Any, format: str) -> None:
    """Write a figure. In SVG text stays text, so that the reader's fonts serve for any script."""
    # The salt fixes the elements' ids, and with no date a picture is the same each time.
    svg = {"svg.fonttype": "none", "svg.hashsalt": "bayes_le"}
    plain = {"Date": None, "Creator": None} if format == "svg" else None
    with rc_context(svg), warnings.catch_warnings():  # type: ignore[arg-type]
        # `fonts.cover` has said this once already.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format=format, dpi=200 if format == "svg" else 150, metadata=plain)


def _on_new_figure(
    new: Callable[[], Figure],
    result: Any,
    kind: str | None,
    options: dict[str, Any],
    narrow: bool = False,
) -> Figure:
    drawers = _drawers(result, kind, options)
    figure = new()
    figure.set_figwidth(canvas.NARROW * (1 if narrow else 2))
    try:
        panels: Any = [figure] if len(drawers) == 1 else figure.subfigures(1, len(drawers))
        sizes = []
        for panel, drawer in zip(panels, drawers, strict=True):
            ax = canvas.styled(panel.add_subplot())
            caption = drawer(ax, **options)
            if narrow:
                caption = canvas.narrowed(panel.axes, caption)
            sizes.append(canvas.finish_panel(panel, ax, caption))
        fonts.cover([figure])
    except BaseException:
        canvas.discard(figure)
        raise
    figure.set_size_inches(sum(width for width, _ in sizes), max(height for _, height in sizes))
    figure.set_label(f"{caption.title}. {caption.note}")
    return figure


def _drawers(result: Any, kind: str | None, options: dict[str, Any]) -> list[Drawer]:
    kinds = kinds_of(result)
    if kind is not None and not (isinstance(kind, str) and kind in kinds):
        needs = " A trend needs a batch with two years or more." * (kind == "trend")
        raise InputError(f"This result has no plot {kind!r}; it has {', '.join(kinds)}.{needs}")
    chosen = default_kinds(result, kinds) if kind is None else [kind]
    for name in chosen:
        parameters = inspect.signature(kinds[name]).parameters.values()
        known = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
        if unknown := options.keys() - set(known):
            has = ", ".join(known) or "none"
            raise InputError(f"The {name} plot has no option {min(unknown)!r}; it has {has}.")
    return [kinds[name] for name in chosen]
