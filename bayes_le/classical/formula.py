"""The Rao–Carey formula, labelled."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_le import demography
from bayes_le.classical.conventions import OLDEST_LIFE
from bayes_le.classical.stationarity import stationarity_remarks
from bayes_le.classical.tabulation import Tabulated, tabulate
from bayes_le.data import Population
from bayes_le.data.evidence import censuses_of, rates_of
from bayes_le.data.plausibility import in_human_years
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.demography import DEFAULT_OMEGA, AgeGrid
from bayes_le.demography.backend import Array
from bayes_le.demography.rao_carey import has_single_ages
from bayes_le.errors import InputError

_RISE = 1e-3  # of births: the recursion zigzags a little even on an exact life table


@dataclass(frozen=True)
class _FormulaInputs:
    population: Population
    counts: Array
    births: float
    infant_deaths: float
    equation: int
    omega: str
    assumptions: list[Remark]

    @property
    def kind(self) -> Hashable:
        one = self.population
        shared = one.ages, one.years, one.sex, in_human_years(one), one.population_start is None
        return shared, self.equation, self.omega


def rao_carey(
    data: Any,
    *,
    omega: str | int | None = None,
    equation: int | None = None,
    weights: tuple[ArrayLike, ArrayLike] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Rao and Carey's formula for one population or many, one row each.

    It is life expectancy only in a stationary population, and warns if the data show otherwise.
    `data` is anything that `read` takes, and `options` are passed to it.

    Args:
        omega: "even", "odd", or ω itself. By default it is read from the counts, and is odd if
            they do not show it.
        equation: 8 or 15. By default, 8 on single ages and 15 on groups or totals.
        weights: The weights of the first and second count, each a number or one for each age.

    Returns:
        `e0`, `equation` and `omega` (the parity used); `e0_even` and `e0_odd`; `max_age` (ω,
        infinite if the open group is occupied); the appendix's `bound_low` and `bound_high` (every
        infant dies, and none does); on single ages its `e0_shortened` and `parity_balance`
        ((even − odd)/(even + odd), which equation 14 takes as zero); and with two counts
        `growth_rate` and two classical estimates, `variable_r` and `cohort_survival`. `attrs` hold
        `assumptions`, `warnings` and, on single ages, the `implied_lx` of the formula.
    """
    if isinstance(omega, int | np.integer) and omega >= 2:
        omega = "odd" if omega % 2 else "even"
    if omega not in (None, "even", "odd"):
        raise InputError(f"omega is {omega!r}; it must be 'even', 'odd' or a whole age from 2.")
    if equation not in (None, 8, 15):
        raise InputError(f"equation is {equation!r}; it must be 8 or 15.")
    parity = None if omega is None else str(omega)

    def prepare(population: Population) -> _FormulaInputs:
        return _prepare(population, parity, equation, weights)

    return tabulate(data, options, prepare, _compute, ("e0", "equation", "omega"))


def _prepare(
    population: Population, omega: str | None, equation: int | None, weights: Any
) -> _FormulaInputs:
    counts, ages = population.mean_population, population.ages
    if counts is None:
        raise InputError("The formula needs a population: population, or its start and end.")
    if population.births is None:
        raise InputError(
            "births is missing; the formula needs the period's births. Give them, or use "
            "estimate, which can infer them from the count of infants."
        )
    if weights is not None:
        counts = _weighted(population, weights)
    suited, seen = demography.rao_carey_form(ages, counts)
    said: list[Remark] = [
        Note("stationarity", "The formula is life expectancy only if the population is stationary.")
    ]
    if omega is None and seen is None:
        said.append(
            Note(
                "omega",
                "The counts do not show the oldest age, so ω was taken to be {omega}; e0_even and "
                "e0_odd give both.",
                omega=DEFAULT_OMEGA,
            )
        )
    omega, equation = omega or seen or DEFAULT_OMEGA, equation or suited
    if population.infant_deaths is None and omega == "even":
        raise InputError("infant_deaths is missing; the formula needs it when ω is even.")
    if equation == 8 and ages.is_open and counts[-1] > 0:
        said.append(
            Note(
                "open_group_parity",
                "Those aged {group} were shared equally between odd and even ages.",
                group=ages.labels[-1],
            )
        )
    if equation == 15:
        said.append(
            Note(
                "equal_parity",
                "Equation 15 takes odd and even ages to hold equal shares (equation 14).",
            )
        )
    if len(ages) == 1 and ages.bounds[0] == 0 and ages.end != 1:
        said.append(
            Note(
                "total_from_one",
                "The total stands for those aged one and over, as in the paper's US example.",
            )
        )
    elif 1 not in ages.bounds:
        said.append(
            Note(
                "infants_removed",
                "The infants implied by births and infant deaths were taken out of the total.",
            )
        )
    deaths = np.nan if population.infant_deaths is None else population.infant_deaths
    births, deaths = population.births / population.years, deaths / population.years
    return _FormulaInputs(population, counts, births, deaths, equation, omega, said)


def _weighted(population: Population, weights: Any) -> Array:
    start, end = population.population_start, population.population_end
    if start is None or end is None:
        raise InputError("weights need two counts, population_start and population_end.")
    allowed = "they must be two numbers, or two lists with a value for each age group"
    try:
        a, b = (np.broadcast_to(np.asarray(one, dtype=float), start.shape) for one in weights)
    except (TypeError, ValueError):
        raise InputError(f"weights are {weights!r}; {allowed}.") from None
    wrong = ~((a >= 0) & (b >= 0) & (a + b > 0) & np.isfinite(a + b))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"The weights at age {population.ages.labels[row]} are {a[row]:g} and {b[row]:g}; "
            "they must be finite, zero or more, and not both zero."
        )
    return demography.effective_population(start, end, a, b)


def _compute(cases: Sequence[_FormulaInputs]) -> list[Tabulated]:
    first, populations = cases[0], [case.population for case in cases]
    ages, human = first.population.ages, in_human_years(first.population)
    counts, births, given = (
        np.array([getattr(case, name) for case in cases])
        for name in ("counts", "births", "infant_deaths")
    )
    deaths, sex = np.nan_to_num(given), first.population.sex
    a0 = demography.infant_ax(demography.infant_rate(deaths / births, sex), sex) if human else 0.5
    by_parity = {
        omega: demography.rao_carey_e0(
            counts, ages, births, infant, omega=omega, equation=first.equation, a0=a0
        )
        for omega, infant in (("even", given), ("odd", deaths))
    }
    form: dict[str, Any] = {"omega": first.omega, "equation": first.equation}
    columns = {
        "e0": by_parity[first.omega],
        "equation": np.full(len(cases), first.equation),
        "omega": np.full(len(cases), first.omega, dtype=object),
        **{f"e0_{omega}": values for omega, values in by_parity.items()},
        "max_age": demography.maximum_age(counts, ages),
    }
    bounds = demography.rao_carey_bounds(counts, ages, births, **form, a0=a0)
    columns["bound_low"], columns["bound_high"] = bounds
    implied = None
    if has_single_ages(ages):
        columns["e0_shortened"] = demography.rao_carey_shortened(
            counts, ages, births, omega=first.omega
        )
        with np.errstate(invalid="ignore"):  # only infants
            columns["parity_balance"] = demography.parity_balance(counts, ages)
        implied = demography.implied_survivors(counts, ages, births, given)
    if first.population.population_start is not None:
        columns |= _intercensal(populations, ages, births)
    answers = []
    for row, moving in enumerate(stationarity_remarks(populations)):
        answer = Tabulated({name: values[row : row + 1] for name, values in columns.items()})
        own = cases[row].population
        answer.uses = {*censuses_of(own), "births", "infant_deaths", "years"}
        answer.tests_with = {"deaths", "total_deaths", *rates_of(own)}  # of stationarity
        answer.assumptions = cases[row].assumptions
        doubts = [moving, _too_old(columns["e0"][row], columns["max_age"][row], human)]
        if implied is not None and not np.isnan(given[row]):
            answer.summary = {"implied_lx": tuple(implied[row].tolist())}
            doubts.append(_impossible_survivors(implied[row]))
        answer.warnings = [doubt for doubt in doubts if doubt]
        answers.append(answer)
    return answers


def _intercensal(populations: list[Population], ages: AgeGrid, births: Array) -> dict[str, Array]:
    start = np.array([population.population_start for population in populations])
    end = np.array([population.population_end for population in populations])
    years = populations[0].years
    totals = start.sum(axis=-1, keepdims=True), end.sum(axis=-1, keepdims=True)
    columns = {"growth_rate": demography.growth_rates(*totals, years)[:, 0]}
    # On totals or a few broad groups, neither method has anything to follow.
    if ages.bounds[0] == 0 and len(ages) > 3:
        columns["variable_r"] = demography.variable_r_e0(start, end, ages, births, years)
        if ages.bounds[-2] >= years:
            columns["cohort_survival"] = demography.cohort_survival_e0(
                start, end, ages, births, years
            )
    return columns


def _too_old(e0: float, max_age: float, human: bool) -> Remark | None:
    if not (e0 > max_age or (human and e0 > OLDEST_LIFE)):
        return None
    limit = "ω, {omega:g}" if e0 > max_age else "the longest life on record"
    said = "The formula gives {e0:.2f}, which is above " + limit + ": nobody lives that long."
    return Doubt("formula_too_high", said, e0=e0, omega=max_age)


def _impossible_survivors(lx: Array) -> Remark | None:
    rises, negative = np.diff(lx) > _RISE * lx[0], lx[1:] < -_RISE * lx[0]
    if not (rises.any() or negative.any()):
        return None
    fault, where = ("rises", rises) if rises.any() else ("falls below zero", negative)
    return Doubt(
        "impossible_survivors",
        "The l(x) that the formula implies {fault} at age {age}, which no cohort's survivors can "
        "do.",
        fault=fault,
        age=where.argmax() + 1,
    )
