"""The names and figures that text, plots and the report share."""

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_le.data import Population
from bayes_le.data.validation import listed as listed
from bayes_le.data.validation import sex_named
from bayes_le.data.vocabulary import column_id
from bayes_le.demography.backend import Array
from bayes_le.priors import Between

if TYPE_CHECKING:
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

FORMULA = "Rao–Carey formula"
FORMULAS = {"rao_carey": FORMULA, "value": "formula"}
"""By the column that holds its value: the built-in one, and any other."""
_FROM_DEATHS = ("life-table", "cohort", "captive")
CAUSES = {"arithmetic": "Arithmetic", "growth": "Growth", "rest": "Migration and miscounting"}
LIFE_TABLE_COLUMNS = (
    "ex is the remaining life expectancy; mx the death rate; qx the probability of dying in the "
    "age group; ax the time lived in it by those who do; lx the survivors; dx their deaths; and "
    "Lx and Tx the time that they live in the group and from it on."
)
OWN_MEDIANS = "Each figure is its own median, so the columns need not add up exactly."
MIXED_UNITS = "units of age"
PAPER_BIRTHS = Between(90e6, 100e6)
_MOST_DECIMALS = 6
_SEXES = {"female": "females", "male": "males", "total": "both sexes"}


def decimals(lower: float, upper: float) -> int:
    """Enough for the two limits to differ by five in the last place, and at least one."""
    width, size = upper - lower, max(abs(lower), abs(upper))
    if not (width > 0 and math.isfinite(width)):
        return 0 if size >= 1000 else 2
    needed = math.ceil(math.log10(5 / width))
    return min(max(needed, 0 if size >= 1000 else 1), _MOST_DECIMALS)


def shared_decimals(limits: Array) -> int:
    """Those that most of a column's intervals need, so that its figures line up."""
    needed = [decimals(lower, upper) for _, lower, upper in limits.T if lower <= upper]
    return int(np.quantile(needed, 0.5, method="higher")) if needed else 1


def figures(limits: Iterable[float], sign: str = "", places: int | None = None) -> list[str]:
    """An estimate and its two limits, to the same decimals. A `sign` of `+` is for a difference."""
    values = list(limits)
    places = decimals(*values[1:]) if places is None else places
    return [f"{value:{sign}z,.{places}f}" for value in values]


def span(limits: Iterable[float], sign: str = "", places: int | None = None) -> str:
    """`58.2 (57.0 to 59.3)`; the figure alone if it is exact, and nothing if it is missing."""
    median, lower, upper = limits
    if math.isnan(median):
        return ""
    middle, low, high = figures((median, lower, upper), sign, places)
    return middle if lower == upper else f"{middle} ({low} to {high})"


def spans(limits: Array, sign: str = "") -> list[str]:
    """A column of those, all to the same decimals."""
    places = shared_decimals(limits)
    return [span(row, sign, places) for row in limits.T]


def is_a_time(name: str) -> bool:
    """Whether an estimate is in the unit of age, and not a share."""
    return bool(re.match(r"e\d|hle|gain|error$|restricted|median", name))


def doubts(unanswered: int, doubtful: int, count: int, rows: str = "populations") -> str:
    """How many are unanswered or not ok, as a sentence to append; nothing if none is."""
    counts = {"not answered": unanswered, "not to be relied on": doubtful}
    said = [f"{n:,} {'is' if n == 1 else 'are'} {what}" for what, n in counts.items() if n]
    return f" Of {count:,} {rows}, {' and '.join(said)}." if said else ""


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
    """The values of the naming columns, then the sex and the period if those do not give them."""
    labels, ids = population.labels, set(map(column_id, population.labels))
    is_sexed = "sex" in ids or any(sex_named(value) for value in labels.values())
    sex = "" if is_sexed or population.sex == "total" else sex_in_words(population.sex)
    dates = "" if "year" in ids else dates_of(population)
    name = ", ".join(filter(None, [*labels.values(), sex, dates]))
    return name if labels else capital(name)


def sex_in_words(sex: str) -> str:
    """`females`, `males` or `both sexes`; any other text as it is."""
    return _SEXES.get(sex_named(sex) or sex, sex)


def dates_of(population: Population) -> str:
    """`2010–2014`, if the data say which period they are for."""
    return population.period or str(population.dates or "").replace("-", "–")


def expectancy(model: str, first_age: float) -> str:
    """What a model's `e0` is."""
    if model in ("rao-carey", "formula"):
        return f"value of the {FORMULA if model == 'rao-carey' else model}"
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


def observation(fit: "Fit", name: str) -> str:
    """An observed variable in words."""
    return fit._record.labels.observations.get(name) or capital(name.replace("_", " "))


def causes(comparison: "Comparison") -> dict[str, str]:
    """The parts of the formula's error. With one count, growth cannot be told from the rest."""
    if "growth" in comparison.posterior:
        return CAUSES
    return {"arithmetic": CAUSES["arithmetic"], "rest": "Growth and all the rest"}


def reference_name(comparison: "Comparison") -> str:
    """What the formula was measured against."""
    return reference_among([comparison.fits["life_table"].model])


def reference_among(models: Iterable[str]) -> str:
    """The one name for these references. Only a life table from deaths is called one."""
    names = {"life table" if k in _FROM_DEATHS else f"{k} model" for k in models if k}
    return "reference" if len(names) > 1 else min(names, default="life table")


def value_column(rows: pd.DataFrame) -> str:
    """The column of comparisons that holds the formula's value."""
    return "value" if "value_lower" in rows else "rao_carey"


def estimate_names(rows: pd.DataFrame) -> dict[str, str]:
    """The estimates in rows of comparisons. The census model has a column of its own."""
    value, reference = value_column(rows), reference_among(set(rows["reference"]) - {"census"})
    names = {"life_table": reference, "census": "census model", value: FORMULAS[value]}
    return {column: capital(name) for column, name in names.items()}
