"""The command line. Each command is one thin file that imports its work only when it runs."""

import atexit
import gc
import io
import os
import sys
import warnings

import typer

from bayes_le.cli.app import app
from bayes_le.cli.writing import failing_last
from bayes_le.errors import BayesLEError, BayesLEWarning, InputError


def main(arguments: list[str] | None = None) -> None:
    """Run `bayes-le`. It exits with 0 when done, 2 for a wrong input or call, and otherwise 1."""
    if arguments is None:
        # The process is ours. Searching the libraries for garbage, as they load and again at exit,
        # would take a fifth of a short command's time.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # As on standard error, a letter that the code page lacks is spelt out.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Commands print every warning themselves, after the result.
        with warnings.catch_warnings(action="ignore", category=BayesLEWarning), failing_last():
            app(arguments, prog_name="bayes-le")
    except Exception as error:
        if os.environ.get("BAYES_LE_DEBUG"):
            raise
        from bayes_le.cli.terminal_table import printable

        message = str(error)
        if not isinstance(error, BayesLEError):
            message = f"{type(error).__name__}: {error}. Set BAYES_LE_DEBUG=1 for the traceback."
        typer.echo("Error: " + "\n".join(map(printable, message.splitlines())), err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
