"""The warning for options that were given, and that this kind of input has no use for."""

from collections.abc import Mapping
from typing import Any

from bayes_le.data.remarks import Doubt, Remark
from bayes_le.data.validation import listed


def unused_options(given: Mapping[str, Any], *names: str) -> list[Remark]:
    """A warning that names those of these options that were given, if any was."""
    flags = [f"--{name.replace('_', '-')}" for name in names if given.get(name) is not None]
    said = "These options do not apply to such input, and were not used: {names}."
    return [Doubt("unused", said, names=listed(flags))] if flags else []
