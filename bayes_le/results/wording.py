"""The names and figures that text, plots and the report share."""

import math
from typing import TYPE_CHECKING, Any

from bayes_le.data import Population

if TYPE_CHECKING:
    from bayes_le.results.batch import Batch
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

FORMULA = "Rao–Carey formula"
ESTIMATES = {"life_table": "Life table", "census": "Census model", "rao_carey": FORMULA}
CAUSES = {"arithmetic": "Arithmetic", "growth": "Growth", "rest": "Migration and miscounting"}
_MOST_DECIMALS = 6


def decimals(lower: float, upper: float) -> int:
    """Enough for the two limits to differ by five in the last place, and at least one."""
    width, size = upper - lower, max(abs(lower), abs(upper))
    if not (width > 0 and math.isfinite(width)):
        return 0 if size >= 1000 else 2
    needed = math.ceil(math.log10(5 / width))
    return min(max(needed, 0 if size >= 1000 else 1), _MOST_DECIMALS)


def figures(median: float, lower: float, upper: float, sign: str = "") -> list[str]:
    """An estimate and its limits, to the same decimals. A `sign` of `+` is for a difference."""
    places = decimals(lower, upper)
    return [f"{value:{sign}z,.{places}f}" for value in (median, lower, upper)]


def span(median: float, lower: float, upper: float, sign: str = "") -> str:
    """`58.2 (57.0 to 59.3)`; the figure alone if it is exact, and nothing if it is missing."""
    if math.isnan(median):
        return ""
    middle, low, high = figures(median, lower, upper, sign)
    return middle if lower == upper else f"{middle} ({low} to {high})"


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


def batch_quantity(batch: "Batch") -> tuple[str, str]:
    """What a batch's `e0` is, and its unit, as far as its populations agree."""
    members, rows = batch.populations, batch.to_frame()
    units = {population.unit for population in members.values()}
    unit = units.pop() if len(units) == 1 else "units of age"
    if batch.kind == "compare":
        return "error of the formula", unit
    names = {
        expectancy(model, 0 if model == "census" else members[key].ages.bounds[0])
        for key, model in zip(members.order, rows["model"], strict=True)
        if model and key not in members.failures
    }
    if len(names) == 1:
        return names.pop(), unit
    mixed = " or formula value" if (rows["model"] == "rao-carey").any() else ""
    return f"life expectancy at the first age{mixed}", unit


def row_names(frame: Any, by: Any) -> list[str]:
    """Each row's naming columns, joined."""
    return [", ".join(map(str, key)) for key in frame[list(by)].itertuples(index=False)]


def reference_name(comparison: "Comparison") -> str:
    """What the formula was measured against."""
    return "census model" if comparison.fits["life_table"].model == "census" else "life table"
