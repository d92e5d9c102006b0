"""Where a command's result goes, and how its assumptions and warnings are shown."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from warnings import catch_warnings

import typer

from bayes_le._files import atomic_path, check_writable
from bayes_le.cli.groups import option
from bayes_le.cli.output import check_output, output_format, write_table
from bayes_le.errors import BayesLEWarning, InputError

if TYPE_CHECKING:
    import pandas as pd

_PANEL = "Output"
_PICTURES = (".png", ".svg", ".pdf")
unwritten: list[Exception] = []


@dataclass(frozen=True)
class Writing:
    """The output options of every command that gives a table."""

    format: Annotated[
        str | None, option(_PANEL, "KIND", "table, csv, json or xlsx. By default, as -o ends.")
    ] = None
    output: Annotated[
        Path | None, option(_PANEL, "FILE", "Write the table here.", "-o", "--output")
    ] = None
    level: Annotated[
        float, option(_PANEL, "P", "The probability of each equal-tailed interval; else 0.95.")
    ] = 0.95
    seed: Annotated[
        int | None, option(_PANEL, "N", "Makes the random draws, if there are any, repeatable.")
    ] = None
    plot: Annotated[Path | None, option(_PANEL, "FILE", "Draw the result: png, svg or pdf.")] = None
    plot_kind: Annotated[
        str | None,
        option(
            _PANEL, "KIND", "What --plot draws, such as trend, panels, ranked, survival or hazard."
        ),
    ] = None

    @property
    def to_terminal(self) -> bool:
        """Whether a person is to read standard output, so that words may join the table."""
        return self.output is None and output_format(self.format, None) == "table"

    def check(self, inputs: Sequence[Path], *others: Path | None) -> None:
        """Refuse a wrong output before any work is done."""
        output_format(self.format, self.output)
        if self.plot is not None and self.plot.suffix.lower() not in _PICTURES:
            raise InputError(f"--plot is {self.plot}; it must end in {', '.join(_PICTURES)}.")
        if self.plot_kind is not None and self.plot is None:
            raise InputError("--plot-kind needs a file to draw in, as in --plot trend.png.")
        paths = [path for path in (self.output, self.plot, *others) if path is not None]
        for index, path in enumerate(paths):
            check_output(path, inputs)
            if str(path) != "-":
                check_writable(path)
            if any(path.resolve() == earlier.resolve() for earlier in paths[:index]):
                raise InputError(f"{path} is named for two outputs; each needs its own file.")

    def table(self, frame: "pd.DataFrame", result: Any = None) -> None:
        """Write the table. If its file cannot be written, print it, so that it is not lost."""
        if self.output is None or str(self.output) == "-":
            write_table(frame, self.format)
            return
        with attempted():
            try:
                write_table(frame, self.format, self.output, result)
            except InputError:
                format = output_format(self.format, self.output)
                write_table(frame, "csv" if format == "xlsx" else format)
                raise

    def remarks(self, assumptions: Iterable[str], warnings: Iterable[str]) -> None:
        """Show what was assumed, then the reasons for doubt, which go to standard error."""
        if assumptions := list(assumptions):
            say("\nAssumed:" if self.to_terminal else "Assumed:", error=not self.to_terminal)
        for sentence in assumptions:
            say(sentence, lead="  - ", error=not self.to_terminal)
        for sentence in warnings:
            say(sentence, lead="Warning: ", error=True)

    def picture(self, result: Any, geojson: Path | None = None, key: str | None = None) -> None:
        """Draw the result, if that was asked for."""
        if self.plot is not None:
            with attempted():
                kind = self.plot_kind or ("map" if geojson else None)
                options = {"geojson": geojson, "key": key} if kind == "map" else {}
                save_picture(result, self.plot, kind, **options)
                say(f"Wrote {self.plot}", error=True)


@contextmanager
def attempted() -> Iterator[None]:
    """Write one output. Its failure waits in `unwritten`, so that the others are still written."""
    try:
        yield
    except Exception as error:
        unwritten.append(error)


@contextmanager
def failing_last() -> Iterator[None]:
    """Around a command: when all else is done, report the outputs that could not be written."""
    unwritten.clear()
    try:
        yield
    except SystemExit as stopped:
        if stopped.code or not unwritten:
            raise
        raise unwritten.pop() from None
    finally:
        for error in unwritten:
            say(str(error), lead="Error: ", error=True)


def save_picture(result: Any, path: Path, kind: str | None = None, **options: Any) -> None:
    """One of the result's plots, in a file."""
    from bayes_le.views.plots import draw, save
    from bayes_le.views.plots.fonts import MissingFont

    format = path.suffix[1:].lower()
    with catch_warnings(record=True, action="always", category=BayesLEWarning) as doubts:
        figure = draw(result, kind, **options)
    with atomic_path(path) as scratch:
        save(figure, scratch, format)
    for doubt in doubts:
        if format != "svg" or not issubclass(doubt.category, MissingFont):
            say(str(doubt.message), lead="Warning: ", error=True)


def say(text: str, *, lead: str = "", error: bool = False) -> None:
    """Print sentences as plain text, wrapped if a terminal is to show them."""
    from bayes_le.cli.terminal_table import printable

    stream = sys.stderr if error else sys.stdout
    width = min(shutil.get_terminal_size().columns, 100) if stream.isatty() else 10**6
    for line in text.split("\n"):
        wrapped = textwrap.fill(
            printable(line),
            width,
            initial_indent=lead,
            subsequent_indent=" " * min(len(lead), 4),
            break_long_words=False,
            break_on_hyphens=False,
        )
        typer.echo(wrapped, err=error)


def count_unanswered(statuses: Sequence[str], unanswered: int) -> None:
    """Say how many of a batch have no answer. If none has, the input was wrong."""
    if statuses and unanswered == len(statuses):
        raise InputError(
            f"None of the {unanswered:,} populations was answered. The first: {statuses[0]}"
        )
    if unanswered:
        say(
            f"{unanswered:,} of {len(statuses):,} populations were not answered; see status.",
            error=True,
        )


def finish_table(writing: Writing, frame: "pd.DataFrame", by: Sequence[str]) -> None:
    """Finish a command whose result is a labelled table."""
    writing.remarks(frame.attrs["assumptions"], frame.attrs["warnings"])
    if by:
        statuses = frame.drop_duplicates(list(by))["status"].tolist()
        count_unanswered(statuses, sum(status != "ok" for status in statuses))
