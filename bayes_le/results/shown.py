"""What every result offers to the eye. Matplotlib and Jinja load only when they are used."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown:
    """Plots, the report, and printing in a terminal or a notebook."""

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> "Figure":
        """A Matplotlib figure. See `bayes_le.plot` for the kinds."""
        from bayes_le.results.plots import plot

        return plot(self, kind, ax, **options)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one self-contained HTML page."""
        from bayes_le.results.report import write_report

        return write_report(self, path)

    def __repr__(self) -> str:
        from bayes_le.results.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bayes_le.results.display import as_html

        return as_html(self)
