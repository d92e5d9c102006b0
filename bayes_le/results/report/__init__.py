"""One self-contained HTML page for a result."""

import os
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayes_le._files import atomic_path
from bayes_le.errors import InputError
from bayes_le.results import wording
from bayes_le.results.report.pages import page_of


def write_report(result: Any, path: str | os.PathLike[str], command: str | None = None) -> Path:
    """Write the page for a fit, a comparison, a batch or a list of comparisons.

    `command` is the command line that repeats the run, if there was one.
    """
    templates = Environment(
        loader=PackageLoader(__name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["minus"] = wording.minus
    try:
        with atomic_path(path) as scratch:
            html = templates.get_template("page.html").render(page=page_of(result), command=command)
            # A file name that was not UTF-8 reaches the command as lone surrogates.
            scratch.write_text(html, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    return Path(path)
