"""The formula against a life table, for one population."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from bayes_le.data import Population
from bayes_le.demography import life_table, variable_r_e0
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.fitting.choice import choose_model, model_name, named_model
from bayes_le.fitting.fits import dataset, fit_population
from bayes_le.inference.options import Options
from bayes_le.models.base import Model, bind
from bayes_le.models.rao_carey import RaoCarey
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit


@dataclass(frozen=True)
class Compared:
    """What is to be compared. See `bayes_le.compare`."""

    formula: RaoCarey
    reference: Model | Fit | str | None
    census: Model | bool
    tolerance: float

    def __post_init__(self) -> None:
        if not (isinstance(self.tolerance, Real) and self.tolerance > 0):
            raise InputError(f"tolerance is {self.tolerance!r}; it must be above 0.")
        if not isinstance(self.formula, RaoCarey):
            raise InputError(f"formula is {self.formula!r}; it must be a models.RaoCarey.")
        if not isinstance(self.reference, Model | Fit | None):
            named_model(self.reference)


def compare_population(
    population: Population, options: Options, compared: Compared, *, checks: bool = True
) -> Comparison:
    """Fit the formula and its reference, and split their difference."""
    notes: list[str] = []
    models = _models(population, compared, notes)
    fits = {
        role: model
        if isinstance(model, Fit)
        else fit_population(
            model, population, replace(options, seed=options.seed + index), checks=checks
        )
        for index, (role, model) in enumerate(models.items())
    }
    rao_carey = fits["rao_carey"]
    value = rao_carey.draws()
    truth = _on_shared_counts(fits["life_table"], rao_carey, notes)
    draws = {"rao_carey": value, "life_table": truth, "error": value - truth}
    for fit in fits.values():
        if fit.model == "census":
            draws["census"] = np.resize(fit.draws(), value.shape)
    draws |= _split(rao_carey, truth, notes)
    posterior = dataset(draws, {}, {}, options.chains)
    return Comparison(fits, posterior, float(compared.tolerance), tuple(notes))


def _models(population: Population, compared: Compared, notes: list[str]) -> dict[str, Model | Fit]:
    """What to fit, each checked against the data before any is fitted."""
    formula, reference, census = compared.formula, compared.reference, compared.census
    bind(formula, population)
    if population.ages.bounds[0] != 0:
        raise InputError(
            f"The ages begin at {population.ages.bounds[0]:g}; a comparison needs them from 0."
        )
    third = census if isinstance(census, Model) else "census"
    if isinstance(reference, Fit):
        if reference.population.ages != population.ages:
            raise InputError("The reference was fitted to other age groups than the data's.")
        chosen, name = reference, reference.model
    else:
        by_deaths = model_name(population) == "life-table"
        model = choose_model(reference or ("life-table" if by_deaths else third), population)
        bind(model, population)
        chosen, name = model, model.name  # type: ignore[assignment]
    if name == "rao-carey":
        raise InputError("The reference must be a life table; it cannot be the formula itself.")
    models: dict[str, Model | Fit] = {"rao_carey": formula, "life_table": chosen}
    if name == "census":
        notes.append("The life table is the census model's, which uses no deaths by age.")
    elif census is not False and population.is_human:
        try:
            bind(extra := choose_model(third, population), population)
            models["census"] = extra
        except InputError as reason:
            notes.append(f"There is no census estimate. {reason}")
    return models


def _on_shared_counts(reference: Fit, formula: Fit, notes: list[str]) -> Array:
    """The life table's e0, with the formula's own latent counts as its exposure, draw by draw."""
    population, counts = formula.population, formula.draws("population")
    present = reference.posterior
    has_rates = "mx" in present and reference.draws("mx").shape[1:] == counts.shape[1:]
    if reference.model in ("census", "cohort") or not has_rates:
        notes.append("The two estimates are independent draws, each with its own errors.")
        return np.resize(reference.draws(), len(counts))

    def is_stated(prefix: str) -> bool:
        return any(np.any(present[k] != 1) for k in present if str(k).startswith(prefix))

    mx, shared = np.resize(reference.draws("mx"), counts.shape), []
    if not is_stated("coverage") and "exposure_error" not in present:
        reported = population.mean_population
        assert reported is not None
        mx = mx * np.divide(reported, counts, out=np.ones(counts.shape), where=reported > 0)
        shared.append("age counts")
    if not is_stated("death_registration") and "death_registration" in formula.posterior:
        mx = mx / formula.draws("death_registration")[:, None]
        shared.append("completeness of death registration")
    if shared:
        notes.append(
            "After its own fit, the life table was given the formula's uncertain "
            f"{' and '.join(shared)}, draw by draw."
        )
    ax = reference.priors.get("ax", "default")
    table = life_table(
        mx,
        population.ages,
        sex=population.sex,
        human=population.is_human,
        ax=population.ax if ax == "default" and population.ax is not None else ax,
        closure=reference.priors.get("closure", "default"),
    )
    return table.ex[:, 0]


def _split(formula: Fit, truth: Array, notes: list[str]) -> dict[str, Array]:
    """Parts that add up to the error exactly, draw by draw."""
    population = formula.population
    births = formula.draws("births") / population.years
    stationary = formula.draws("population").sum(axis=-1) / births
    parts = {"arithmetic": formula.draws() - stationary}
    if "population_start" not in formula.posterior or len(population.ages) < 3:
        notes.append("Growth needs two counts by age, so here it is part of the rest.")
        return parts | {"rest": stationary - truth}
    start, end = formula.draws("population_start"), formula.draws("population_end")
    grown = variable_r_e0(start, end, population.ages, births, population.years)
    return parts | {"growth": stationary - grown, "rest": grown - truth}
