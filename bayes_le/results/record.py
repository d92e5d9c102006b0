"""What was done to get a fit, in a form that JSON can hold."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

from bayes_le._version import __version__
from bayes_le.inference.diagnostics import Diagnostics, Failure


@cache
def package_versions() -> dict[str, str]:
    """The versions on which draws depend."""
    used = ("pymc", "nutpie", "numpy", "scipy")
    return {"bayes_le": __version__} | {name: version(name) for name in used}


@dataclass(frozen=True)
class Record:
    """A fit's model, settings and options, what it assumed, and what went wrong."""

    model: str
    settings: dict[str, Any]
    options: dict[str, Any]
    diagnostics: Diagnostics
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    conflicts: tuple[str, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def status(self) -> str:
        """`ok`, or what is wrong."""
        problems = [*(failure.problem for failure in self.diagnostics.failures), *self.conflicts]
        return "; ".join(problems) or "ok"

    @property
    def cautions(self) -> tuple[str, ...]:
        """Failed checks with their remedies, then conflicts, then warnings."""
        failures = (f"Check failed: {f.problem}. {f.remedy}" for f in self.diagnostics.failures)
        return (*failures, *self.conflicts, *self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Plain values."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Record":
        """The record that `to_dict` gave."""
        checks = dict(stored["diagnostics"])
        checks["failures"] = tuple(Failure(*failure) for failure in checks["failures"])
        sentences = {k: tuple(stored[k]) for k in ("assumptions", "warnings", "conflicts")}
        return cls(**{**stored, **sentences, "diagnostics": Diagnostics(**checks)})
