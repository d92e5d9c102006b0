"""Figures, captions, and a style in which shape repeats whatever colour says."""

import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib import get_backend
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

from bayes_le.demography.backend import Array
from bayes_le.results import wording

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
INK, GREY, PALE = "#222222", "#666666", "#D9D9D9"
Style: TypeAlias = dict[str, Any]
SERIES = (
    (BLUE, "o", "-"),
    (RED, "s", "--"),
    (GREEN, "^", "-."),
    (INK, "D", ":"),
    (PURPLE, "v", (0, (7, 2))),
    (ORANGE, "P", (0, (4, 1, 1, 1, 1, 1))),
)
TEXT, SMALL = 10, 9
_TITLE = 11.5
_LINE = 0.2  # inches
_LETTERS_AN_INCH = {_TITLE: 9.6, SMALL: 14.2}
_LONGEST_NAME = 32


class Caption(NamedTuple):
    """What a drawing is, how to read it, and the inches that it needs apart from these words."""

    title: str
    note: str
    height: float = 2.9
    width: float = 5.6


class _ShownFigure(Figure):
    def _repr_html_(self) -> Any:
        # A notebook shows a cell's value, and then each open figure. Closed, this one shows once.
        if "inline" in get_backend():
            discard(self)
        return super()._repr_html_()  # type: ignore[misc]


def _layout() -> ConstrainedLayoutEngine:
    return ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)


def shown_figure() -> Figure:
    """A figure that `plt.show()` and a notebook will show."""
    import matplotlib.pyplot as plt

    return plt.figure(FigureClass=_ShownFigure, layout=_layout())


def detached_figure() -> Figure:
    """A figure for a file."""
    return Figure(layout=_layout())


def discard(figure: Figure) -> None:
    """Have pyplot forget a figure, if it knows it."""
    if figure.canvas.manager is not None:
        sys.modules["matplotlib.pyplot"].close(figure)


def styled(ax: Axes) -> Axes:
    """The axes, with quiet frames and ticks that show whole figures."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=SMALL, color=GREY)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(TEXT)
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(tick))
    return ax


def tick(value: float, _: Any = None) -> str:
    """A tick's figure, with no offset and no exponent."""
    return wording.minus(f"{value:z,.10g}")


def count_ticks(axis: Any) -> None:
    """Ticks such as `250 k` and `1.5 M`."""
    large = EngFormatter(sep=" ", usetex=False, useMathText=False)
    axis.set_major_formatter(
        FuncFormatter(lambda v, _: tick(v) if abs(v) < 1000 else large.format_data(v))
    )


def grid(ax: Axes, axis: Any) -> None:
    """Faint lines along one axis."""
    ax.grid(axis=axis, color=PALE, linewidth=0.6)


def plain(text: str) -> str:
    """Text in which a dollar sign is a dollar sign, and not the start of mathematics."""
    return re.sub(r"[\x00-\x09\x0b-\x1f]", " ", text).replace("$", r"\$")


def short(name: str) -> str:
    """A user's name as plain text on one line, cut in the middle if it is long."""
    name, half = " ".join(name.split()), _LONGEST_NAME // 2
    return plain(name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}")


def about(result: Any, title: str, note: str, *size: float) -> Caption:
    """A caption that names the population, and warns of it, since a picture travels alone."""
    name = wording.name_of(result.population)
    doubt = "" if result.status == "ok" else " Not to be relied on: see the warnings."
    return Caption(f"{name}: {title}" if name else wording.capital(title), note + doubt, *size)


def level_of(result: Any, level: float | None) -> float:
    """The level that was asked for, or the result's own."""
    return float(result.level) if level is None else level


def age_axis(axis: Any, unit: str) -> None:
    """Label an axis of age."""
    axis.set_label_text(f"Age ({plain(unit)})")


def rows(ax: Axes, names: Sequence[str]) -> None:
    """Name the rows 0, 1, 2… from the top."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0, labelsize=TEXT if len(names) < 10 else SMALL)
    ax.spines["left"].set_visible(False)
    grid(ax, "x")


def beside(ax: Axes, y: Any, text: str, **style: Any) -> None:
    """A row's figures, in the right margin where nothing can cover them."""
    ax.annotate(
        wording.minus(text),
        (1, y),
        (6, 0),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        va="center",
        fontsize=SMALL,
        **style,
    )


def intervals(ax: Axes, y: Array, limits: Array, colour: str, marker: str, **style: Any) -> None:
    """Medians as markers and intervals as lines. `limits` is laid out as `interval` gives it."""
    median, lower, upper = np.reshape(limits, (3, -1))
    ax.hlines(y, lower, upper, color=colour, linewidth=2)
    ax.plot(median, y, marker, color=colour, markersize=6, **style)


def finish_panel(panel: Any, ax: Axes, caption: Caption) -> tuple[float, float]:
    """Put the caption above the axes and the key below them. Gives the inches needed."""
    lines = _captioned(
        lambda text, **style: panel.suptitle(text, x=0.02, ha="left", **style), ax, caption
    )
    handles, labels = ax.get_legend_handles_labels()
    if labels:
        room, widths = caption.width * _LETTERS_AN_INCH[SMALL], [len(k) + 8 for k in labels]
        columns = len(labels) if sum(widths) < room else max(int(room / max(widths)), 1)
        panel.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=columns,
            fontsize=SMALL,
            frameon=False,
        )
        lines += -(-len(labels) // columns) + 1
    return caption.width, caption.height + _LINE * lines


def finish_axes(ax: Axes, caption: Caption) -> None:
    """The same within axes that are the user's own."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    _captioned(
        lambda text, **style: ax.set_title(text, loc="left", **style),
        ax,
        caption._replace(width=max(0.8 * inches, 2)),
    )
    if ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize=SMALL, edgecolor="none")


def _captioned(set_title: Any, ax: Axes, caption: Caption) -> int:
    title, note = (
        textwrap.wrap(wording.minus(text), int(caption.width * _LETTERS_AN_INCH[size]), max_lines=8)
        for text, size in ((caption.title, _TITLE), (caption.note, SMALL))
    )
    # A text has one style, so the title keeps blank lines for the note to fill.
    heading = set_title(
        plain("\n".join(title)) + "\n " * len(note), fontsize=_TITLE, fontweight="bold"
    )
    ax.annotate(
        plain("\n".join(note)),
        (0, 0),
        xycoords=heading,
        va="bottom",
        fontsize=SMALL,
        color=GREY,
        linespacing=1.35,
        annotation_clip=False,
        in_layout=False,
    )
    return len(title) + len(note)
