"""Plots as images that live inside the page."""

import base64
import io
import warnings
from typing import Any, NamedTuple

from matplotlib import style

from bayes_le.results.plots import draw

# Text stays text, so that the browser finds a font for any script; the salt fixes the element ids.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "bayes_le"}
_WIDE = 6.0  # inches


class Picture(NamedTuple):
    """An image as a data address, and its words for those who cannot see it."""

    source: str
    words: str
    is_wide: bool


def picture(result: Any, kind: str) -> Picture:
    """One plot, looking the same whatever style the user has set."""
    svg = io.BytesIO()
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw(result, kind)
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return Picture(source, str(figure.get_label()), figure.get_figwidth() > _WIDE)
