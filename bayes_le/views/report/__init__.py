"""One self-contained HTML page for a result."""

import os
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayes_le._files import atomic_path
from bayes_le.views import wording
from bayes_le.views.messages import command_without_folders, without_folders
from bayes_le.views.report.pages import page_of


def write_report(
    result: Any,
    path: str | os.PathLike[str],
    command: str | None = None,
    geojson: Any = None,
    key: str | None = None,
) -> Path:
    """Write the page for a fit, a comparison, a batch or a list of comparisons.

    `command` is the command line that repeats the run, if there was one. `geojson` adds a map,
    whose property `key` names the areas.
    """
    templates = Environment(
        loader=PackageLoader(__name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["minus"] = wording.minus
    templates.filters["without_folders"] = without_folders
    command = command and command_without_folders(command)
    with atomic_path(path) as scratch:
        page = page_of(result, geojson, key)
        html = templates.get_template("page.html").render(page=page, command=command)
        # A file name that was not UTF-8 reaches the command as lone surrogates.
        scratch.write_text(html, encoding="utf-8", errors="backslashreplace")
    return Path(path)
