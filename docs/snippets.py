"""Run the manual's snippets, and refresh the output and pictures that its pages show.

    python docs/snippets.py [PAGE.md ...]

A page's `python` and `bash` blocks run in order, in one empty folder. A `text` block directly after
one holds what it prints; if its last line is `...`, it holds only the first lines. A picture that
the page shows is copied from that folder if a snippet wrote a file of the same name.

A `python` block whose only line is `# examples/NAME.py: A title` stands for the cell of that script
that begins `# %% A title`. Such a page links to the script, for those who read the Markdown itself.

Shown figures may differ from a fresh run by 2 in the last place. Draws by NUTS differ more between
machines, so a line such as `<!-- within 10% -->` before the `text` block allows that much.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("models/*/*.md")),
    *sorted(ROOT.glob("examples/*.md")),
]
_SNIPPET = re.compile(
    r"^```(?P<language>python|bash)\n(?P<code>(?:(?!```).*\n)*)```\n"
    r"(?:\s*(?:<!-- within (?P<percent>[\d.]+)% -->\s*)?```text\n(?P<shown>(?:(?!```).*\n)*)```)?",
    re.MULTILINE,
)
_CELL_REFERENCE = re.compile(r"(?<=^```python\n)# (examples/\S+\.py): (.*)\n(?=```$)", re.MULTILINE)
# A call of the command that asks nothing of the shell.
_PLAIN_COMMAND = re.compile(r"^(bayes-le (?:[^\n|<>$*;&`\\]|\\\n)*)\n", re.MULTILINE)
_TOKEN = re.compile(r"[-+−]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?|[^\W\d]+")
_MORE = "...\n"


class Output(NamedTuple):
    """What a page shows under a snippet, where in the page that is, and what the snippet prints."""

    shown: str
    span: tuple[int, int]
    printed: str
    tolerance: float

    @property
    def is_current(self) -> bool:
        """Whether the words are the same, and the figures near enough."""
        pairs = zip_longest(*map(_TOKEN.findall, (self.shown, self.printed)), fillvalue="")
        return all(a == b or _is_near(a, b, self.tolerance) for a, b in pairs)


def cells(script: Path) -> dict[str, str]:
    """A script's cells by title, in order. What stands above the first is in none."""
    parts = re.split(r"^# %% (.+)\n", script.read_text(encoding="utf-8"), flags=re.MULTILINE)
    pairs = zip(parts[1::2], parts[2::2], strict=True)
    return {title: code.strip("\n") + "\n" for title, code in pairs}


def expand(markdown: str) -> str:
    """Put each cell's code in place of the line that names it."""

    def code(reference: re.Match[str]) -> str:
        script, title = reference.groups()
        if title not in (found := cells(ROOT / script)):
            raise LookupError(f"{script} has no cell {title!r}. Its cells are {list(found)}.")
        return found[title]

    return _CELL_REFERENCE.sub(code, markdown)


def has_snippets(page: Path) -> bool:
    """Whether there is anything to run."""
    return bool(_SNIPPET.search(page.read_text(encoding="utf-8")))


def is_page_of(page: Path, script: Path) -> bool:
    """Whether a page's Python is a script's cells, all and in order, so that one run tests both."""
    found = _SNIPPET.finditer(expand(page.read_text(encoding="utf-8")))
    codes = [snippet["code"] for snippet in found if snippet["language"] == "python"]
    return bool(codes) and codes == list(cells(script).values())


def pictures(page: Path) -> list[Path]:
    """The pictures that a page shows."""
    links = re.findall(r"!\[[^\]]*\]\(([^)\s]+)\)", page.read_text(encoding="utf-8"))
    return [page.parent / link for link in links]


def run(page: Path, folder: Path, names: dict[str, Any] | None = None) -> list[Output]:
    """Run a page as a user without the reference data. One process serves every page, for speed.

    What the page's Python defines is left in `names`.
    """
    import matplotlib.pyplot as plt

    text, outputs = page.read_text(encoding="utf-8"), []
    names = {} if names is None else names
    names["__name__"] = "__main__"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    plt.switch_backend("agg")
    with chdir(folder), patch.dict(os.environ, PATH=path, COLUMNS="100"), warnings.catch_warnings():
        os.environ.pop("BAYES_LE_DATA", None)
        for snippet in _SNIPPET.finditer(text):
            printed = io.StringIO()
            with redirect_stdout(printed):
                if snippet["language"] == "python":
                    above = "\n" * text.count("\n", 0, snippet.start("code"))
                    code = next(_SNIPPET.finditer(expand(snippet[0])))["code"]
                    exec(compile(above + code, page, "exec"), names)
                else:
                    _shell(snippet["code"], printed)
            if (shown := snippet["shown"]) is not None:
                fresh = "".join(_as_shown(printed.getvalue(), shown))
                tolerance = float(snippet["percent"] or 0) / 100
                outputs.append(Output(shown, snippet.span("shown"), fresh, tolerance))
    plt.close("all")
    return outputs


def refresh(page: Path) -> None:
    """Rewrite a page's output blocks and pictures."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for output in reversed(run(page, Path(folder))):
            text = text[: output.span[0]] + output.printed + text[output.span[1] :]
        for picture in pictures(page):
            if drawn := next(Path(folder).rglob(picture.name), None):
                shutil.copyfile(drawn, picture)
    page.write_text(text, encoding="utf-8")


def _shell(code: str, printed: io.StringIO) -> None:
    """Print both streams, as a terminal does."""
    from bayes_le.cli import main

    needs_one_shell = re.search(r"^(cd|export|for|if|while) |^\w+=", code, re.MULTILINE)
    for index, part in enumerate([code] if needs_one_shell else _PLAIN_COMMAND.split(code)):
        status: Any = 0
        if index % 2:
            words = shlex.split(part.replace("\\\n", ""), comments=True)
            try:
                with redirect_stderr(printed), patch.object(sys, "argv", words):
                    main(words[1:])
            except SystemExit as end:
                status = end.code
        elif part.strip():
            done = subprocess.run(
                ["bash", "-ec", part], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            )
            printed.write(done.stdout)
            status = done.returncode
        if status:
            raise RuntimeError(f"{part}\nended with status {status}:\n{printed.getvalue()}")


def _as_shown(printed: str, shown: str) -> Iterator[str]:
    lines = [f"{line.rstrip()}\n" for line in printed.strip("\n").splitlines()]
    is_cut = f"\n{shown}".endswith(f"\n{_MORE}")
    yield from [*lines[: shown.count("\n") - 1], _MORE] if is_cut else lines


def _is_near(shown: str, printed: str, tolerance: float) -> bool:
    try:
        a, b = (float(one.replace(",", "").replace("−", "-")) for one in (shown, printed))
    except ValueError:
        return False
    # A whole number is a count, a year or an age. Past four decimals, rounding errors show.
    places = min(len(one.partition(".")[2]) for one in (shown, printed))
    last_place = 10.0 ** -min(places, 4) if places and "e" not in shown else 0
    return abs(a - b) <= max(2.001 * last_place, max(tolerance, 1e-4) * abs(a))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or filter(has_snippets, PAGES):
        print(page.relative_to(ROOT), file=sys.stderr)
        refresh(page)
