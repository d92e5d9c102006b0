"""What reading asks the user, where an option would settle it."""

import shlex
from collections.abc import Sequence
from typing import Any

from bayes_le.errors import InputError


class Question(InputError):
    """Input that an option would settle. `read` tries each answer, and offers those that work.

    An answer is a change to `Options`. They are listed from the likeliest.
    """

    def __init__(self, fault: str, answers: Sequence[dict[str, Any]] = (), otherwise: str = ""):
        super().__init__(f"{fault} {otherwise}".strip())
        self.fault, self.answers, self.otherwise = fault, answers, otherwise


def as_flags(answer: dict[str, Any]) -> str:
    """An answer as it is typed on the command line."""
    flags = [
        f"--column {shlex.quote('='.join(pair))}" for pair in answer.get("columns", {}).items()
    ]
    return " ".join([*flags, *(f"--{k} {v}" for k, v in answer.items() if k != "columns")])
