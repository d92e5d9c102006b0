"""Messages as they are shown: as many as a person will read, and naming no folder."""

import os
import re
import shlex
from collections.abc import Sequence

from bayes_le.data.remarks import Conflict, Doubt, Remark

_MOST_SENTENCES = 20
_FIGURE = re.compile(r"(\d+(?:[.,]\d+)*)")
_FILE = r"[^/\\\n]+?\.[A-Za-z]\w{0,6}\b"
_FOLDERS = re.compile(
    r"""(?<![^\s'"(=])(?:"""
    # From the root, a folder's name may hold anything. From elsewhere, only the file shows a path.
    r"(?:~?/|[A-Za-z]:[/\\]|\\\\)(?!\s)"
    r"(?:(?:(?!\s/|: |\.[A-Za-z]\w{1,6}[ ,])[^/\\\n])+(?<!\s)[/\\])*"
    r"""|(?:[^\s'"(=/\\]+[/\\])+(?=[^\s/\\]+\.[A-Za-z])"""
    rf")(?={_FILE})"
)


def without_folders(text: str) -> str:
    """With each path cut to its file's name, since a result is passed on to others."""
    return _FOLDERS.sub("", text) if "/" in text or "\\" in text else text


def as_remark(status: str) -> Remark:
    """A status is any error's text. With its figures set apart, like ones are shown once."""
    parts = _FIGURE.split(without_folders(status).replace("{", "{{").replace("}", "}}"))
    values = {f"figure{at}_row": text for at, text in enumerate(parts) if at % 2}
    parts[1::2] = (f"{{{name}}}" for name in values)
    return Conflict("status", "".join(parts), **values) if values else Conflict("status", status)


def command_without_folders(command: str) -> str:
    """The same for a command line, where the shell's quotes show where each path begins."""

    def cut(word: str) -> str:
        option, value = re.fullmatch(r"((?:[-\w]+=)*)(.*)", word, re.DOTALL).groups()  # type: ignore[union-attr]
        name = re.split(r"[/\\]", value)[-1]
        is_path = os.path.exists(value) or re.fullmatch(_FILE, name)
        return option + name if is_path and "://" not in value else word

    words = shlex.split(command)
    return command if (shorter := list(map(cut, words))) == words else shlex.join(shorter)


def abridged(sentences: Sequence[str]) -> list[str]:
    """As many as a person will read, and every one that names evidence which was not used."""
    shown = [
        without_folders(one)
        for at, one in enumerate(sentences)
        if at < _MOST_SENTENCES or Doubt.of(one).kind == "unused"
    ]
    if more := len(sentences) - len(shown):
        shown.append(f"And {more:,} more, which a saved result holds in full.")
    return shown
