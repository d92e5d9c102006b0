"""The names and figures that text, plots and the report share."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bayes_le.data import Population
from bayes_le.data.validation import listed
from bayes_le.priors import Between

if TYPE_CHECKING:
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

FORMULA = "Rao–Carey formula"
ESTIMATES = {"life_table": "Life table", "census": "Census model", "rao_carey": FORMULA}
CAUSES = {"arithmetic": "Arithmetic", "growth": "Growth", "rest": "Migration and miscounting"}
MIXED_UNITS = "units of age"
PAPER_BIRTHS = Between(90e6, 100e6)
_OBSERVATIONS = {
    "log_population": "Count by age (log)",
    "log_population_start": "First count (log)",
    "log_population_end": "Second count (log)",
    "log_youngest": "Youngest group (log)",
    "log_cohort_ratio": "Cohort survival (log)",
    "root_infant_deaths": "Infant deaths (square root)",
    "log_under_five": "Under-five mortality (log)",
    "root_total_deaths": "Total deaths (square root)",
    "registered_births": "Births",
    "registered_infant_deaths": "Infant deaths",
    "suppressed": "Suppressed cells",
}
_MOST_DECIMALS = 6


def decimals(lower: float, upper: float) -> int:
    """Enough for the two limits to differ by five in the last place, and at least one."""
    width, size = upper - lower, max(abs(lower), abs(upper))
    if not (width > 0 and math.isfinite(width)):
        return 0 if size >= 1000 else 2
    needed = math.ceil(math.log10(5 / width))
    return min(max(needed, 0 if size >= 1000 else 1), _MOST_DECIMALS)


def figures(limits: Iterable[float], sign: str = "") -> list[str]:
    """An estimate and its two limits, to the same decimals. A `sign` of `+` is for a difference."""
    values = list(limits)
    return [f"{value:{sign}z,.{decimals(*values[1:])}f}" for value in values]


def span(limits: Iterable[float], sign: str = "") -> str:
    """`58.2 (57.0 to 59.3)`; the figure alone if it is exact, and nothing if it is missing."""
    median, lower, upper = limits
    if math.isnan(median):
        return ""
    middle, low, high = figures((median, lower, upper), sign)
    return middle if lower == upper else f"{middle} ({low} to {high})"


def minus(text: str) -> str:
    """With a true minus sign before each negative figure, for a page or a picture."""
    return re.sub(r"(?<![^ (])-(?=\d)", "−", text)


def percent(level: float) -> str:
    """`95%`, or `99.9%`."""
    return f"{100 * level:g}%"


def credible(level: float) -> str:
    """`95% credible interval`."""
    return f"{percent(level)} credible interval"


def capital(text: str) -> str:
    """With its first letter in upper case, and the rest as they are."""
    return text[:1].upper() + text[1:]


def name_of(population: Population) -> str:
    """The values of the naming columns; nothing if there are none."""
    return population.name if population.labels else ""


def expectancy(model: str, first_age: float) -> str:
    """What a model's `e0` is."""
    if model == "rao-carey":
        return f"value of the {FORMULA}"
    return "life expectancy at birth" if first_age == 0 else f"life expectancy at age {first_age:g}"


def quantity_of(fit: "Fit") -> str:
    """What this fit's `e0` is. A census table starts at birth, whatever ages were counted."""
    first = fit.posterior["age"][0] if "ex" in fit.posterior else fit.population.ages.bounds[0]
    return expectancy(fit.model, float(first))


def singular(unit: str) -> str:
    """`year`, from `years`."""
    return "unit" if unit == MIXED_UNITS else unit.removesuffix("s")


def period(population: Population) -> str:
    """`5 years`, or `1 year`."""
    unit = singular(population.unit) if population.years == 1 else population.unit
    return f"{population.years:g} {unit}"


def observation(name: str) -> str:
    """An observed variable in words."""
    return _OBSERVATIONS.get(name) or capital(name.replace("_", " "))


def causes(comparison: "Comparison") -> dict[str, str]:
    """The parts of the formula's error. With one count, growth cannot be told from the rest."""
    if "growth" in comparison.posterior:
        return CAUSES
    return {"arithmetic": CAUSES["arithmetic"], "rest": "Growth and all the rest"}


def reference_name(comparison: "Comparison") -> str:
    """What the formula was measured against."""
    return "census model" if comparison.fits["life_table"].model == "census" else "life table"


def gathered(named: Sequence[tuple[str, Any]], attribute: str) -> list[str]:
    """Each sentence once, the commonest first, with whom it is about unless that is everybody."""
    about: dict[str, list[str]] = {}
    for name, result in named:
        for sentence in dict.fromkeys(getattr(result, attribute)):
            about.setdefault(sentence, []).append(name)
    return [
        sentence if len(names) == len(named) else f"{listed(names, 4)}: {sentence}"
        for sentence, names in sorted(about.items(), key=lambda item: -len(item[1]))
    ]
