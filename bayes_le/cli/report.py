"""`bayes-le report`."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_le.cli.output import check_output
from bayes_le.cli.writing import say


def report(
    fit: Annotated[Path, typer.Argument(metavar="FIT.nc", help="What --save wrote.")],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="REPORT.html", help="Else FIT.html, beside it."),
    ] = None,
    geojson: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The areas' outlines, for a batch's map.")
    ] = None,
    geojson_key: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The outlines' property that names the areas."),
    ] = None,
) -> None:
    """One self-contained HTML page for a saved fit, comparison or batch.

    Example: bayes-le report fit.nc -o report.html
    """
    from bayes_le.api import load
    from bayes_le.views.report import write_report

    result = load(fit)
    output = output or fit.with_suffix(".html")
    check_output(output, [fit, *filter(None, [geojson])])
    say(f"Wrote {write_report(result, output, geojson=geojson, key=geojson_key)}", error=True)
