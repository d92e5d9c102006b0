"""How counts of people and events differ from the truth."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

from bayes_le.errors import InputError
from bayes_le.priors.values import Between, Uncertain, check_positive

# By judgement, above this a ratio of counted to true is far likelier to be a percentage.
LARGEST_RATIO = 2.0


@dataclass(frozen=True)
class Measurement:
    """Measurement errors, each ratio being counted ÷ true: 0.9 means that a tenth was missed.

    The defaults describe good national statistics. They centre on the counts as reported, so they
    widen an interval without moving it.

    Attributes:
        counting_noise: Whether counts carry Poisson noise, which matters when they are small.
        birth_registration: Completeness of birth registration.
        death_registration: Completeness of death registration, infant deaths included.
        coverage: Census coverage, shared by all ages.
        coverage_by_age: Standard deviation of each age group's own log error.
        infant_coverage: Coverage of infants relative to other ages; below 1 is an undercount.
        heaping: The share of the roughness between single ages that is misreported age, from 0
            to 1. `"detect"` takes 0.8 to 1 where Whipple's index shows heaping, and otherwise 0.
    """

    counting_noise: bool = True
    birth_registration: Uncertain = Between(0.98, 1.02, 0.95)
    death_registration: Uncertain = Between(0.95, 1.05, 0.95)
    coverage: Uncertain = Between(0.97, 1.03, 0.95)
    coverage_by_age: float = 0.01
    infant_coverage: Uncertain = Between(0.94, 1.06, 0.95)
    heaping: Uncertain | Literal["detect"] = "detect"

    def __post_init__(self) -> None:
        for name in ("birth_registration", "death_registration", "coverage", "infant_coverage"):
            check_positive(name, getattr(self, name), at_most=LARGEST_RATIO)
        check_spread("coverage_by_age", self.coverage_by_age)
        if self.heaping not in ("detect", 0):
            check_positive("heaping", self.heaping, at_most=1)

    @classmethod
    def exact(cls, **errors: Any) -> "Measurement":
        """Every count taken as the truth, but for the `errors` that are named."""
        return replace(cls(False, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0), **errors)


def check_spread(name: str, value: object) -> None:
    """Refuse anything but a relative standard deviation."""
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} is {value!r}; it must be from 0 to 1, such as 0.02 for 2%.")
