"""What reading tells the user it left out, and what it asks where an option would settle it."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_le.data.remarks import Remark, unused
from bayes_le.errors import InputError


def unused_options(given: Mapping[str, Any], *names: str) -> list[Remark]:
    """A warning that names those of these options that were given, if any was."""
    flags = (f"--{name.replace('_', '-')}" for name in names if given.get(name) is not None)
    return unused("These options do not apply to such input, and were not used: {names}.", flags)


class Question(InputError):
    """Input that an option would settle. `read` tries each answer, and offers those that work.

    An answer is a change to `ReadOptions`. They are listed from the likeliest. `otherwise` is said
    if none works, and `besides` in any case.
    """

    def __init__(
        self,
        fault: str,
        answers: Sequence[dict[str, Any]] = (),
        otherwise: str = "",
        besides: str = "",
    ):
        self.fault, self.answers, self.otherwise, self.besides = fault, answers, otherwise, besides
        super().__init__(str(self.answered([])))

    def answered(self, working: Sequence[dict[str, Any]]) -> InputError:
        """The refusal, with the answers that were found to work."""
        advice = f"Say {as_choice(working)}." if working else self.otherwise
        return InputError(" ".join(filter(None, (self.fault, advice, self.besides))))


def as_choice(answers: Sequence[dict[str, Any]]) -> str:
    """Answers as they are typed, the likeliest apart from the others."""
    first, *others = dict.fromkeys(map(as_flags, answers))
    return first + f" or, less likely, {' or '.join(others)}" * bool(others)


def as_flags(answer: dict[str, Any]) -> str:
    """An answer as it is typed on the command line."""
    flags = [
        f"--column {shlex.quote('='.join(pair))}" for pair in answer.get("columns", {}).items()
    ]
    return " ".join([*flags, *(f"--{k} {v}" for k, v in answer.items() if k != "columns")])
