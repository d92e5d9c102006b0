"""What every result offers. Matplotlib and Jinja load only when they are used."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bayes_le.views.text import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A seed and a level; plots, the report, and printing in a terminal or a notebook."""

    _kind: ClassVar[str]
    """What a saved file, and `views.overview`, call this kind of result."""
    _options: Mapping[str, Any]

    @property
    def seed(self) -> int:
        """The seed that repeats this result; one was chosen if none was given."""
        return int(self._options["seed"])

    @property
    def level(self) -> float:
        """The default probability of its intervals."""
        return float(self._options["level"])

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> "Figure":
        """A Matplotlib figure. See `bayes_le.plot` for the kinds."""
        from bayes_le.views.plots import plot

        return plot(self, kind, ax, **options)

    def report(
        self, path: str | os.PathLike[str], geojson: Any = None, key: str | None = None
    ) -> Path:
        """Write one self-contained HTML page. For a batch, `geojson` adds a map of its areas.

        `key` is the property that names them, as for `bayes_le.plot`.
        """
        from bayes_le.views.report import write_report

        return write_report(self, path, geojson=geojson, key=key)

    def __repr__(self) -> str:

        return as_text(self)

    def _repr_html_(self) -> str:

        return as_html(self)
