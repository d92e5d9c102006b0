"""The Rao–Carey formula against a life table: which models to fit, and their difference."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import numpy as np

from bayes_le.data import Population
from bayes_le.data.remarks import Note, Remark
from bayes_le.demography import life_table, variable_r_e0
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.options import Options
from bayes_le.inference.program import bind
from bayes_le.models import named_model
from bayes_le.models.base import Model
from bayes_le.models.cohort.standing import is_age_distribution
from bayes_le.models.default import Default
from bayes_le.models.rao_carey import RaoCarey
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit
from bayes_le.runs import pymc_models
from bayes_le.runs.fitting import Fitting, dataset
from bayes_le.runs.pymc_models import PyMCFitting
from bayes_le.runs.tasks import Answer, kept

_Chosen: TypeAlias = Model | Fitting | PyMCFitting | Fit


@dataclass(frozen=True)
class Compared:
    """The `Job` of comparing. See `bayes_le.compare`."""

    formula: RaoCarey
    reference: Model | PyMCFitting | Fit | str | None
    census: Model | bool
    tolerance: float
    other_sexes: tuple[Population, ...] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.tolerance, Real) and self.tolerance > 0):
            raise InputError(f"tolerance is {self.tolerance!r}; it must be above 0.")
        if not isinstance(self.formula, RaoCarey):
            raise InputError(f"formula is {self.formula!r}; it must be a models.RaoCarey.")
        if not isinstance(self.reference, Model | PyMCFitting | Fit | None):
            named_model(self.reference)

    def result(self, population: Population, options: Options) -> Comparison:
        """The comparison, with each of its fits whole."""
        return _compare(population, options, self, checks=True)

    def answer(self, population: Population, options: Options) -> Answer:
        """Its row in a batch."""
        found = _compare(population, options, self, checks=False)
        return Answer(
            found._row() | {"seed": options.seed},
            {str(name): kept(found.draws(str(name))) for name in found.posterior},
            [fit.priors for fit in found.fits.values()],
            found.assumptions,
            found.warnings,
            {fit.model: fit._record.labels for fit in found.fits.values()},
            assumes_complete=found.fits["life_table"]._record.assumes_complete,
            is_default=self.reference is None,
        )


def _compare(
    population: Population, options: Options, compared: Compared, *, checks: bool
) -> Comparison:
    """Fit the formula and its reference, and split their difference."""
    notes: list[Remark] = []
    models = _models(population, compared, notes)
    fits = {
        role: model
        if isinstance(model, Fit)
        else (Fitting(model) if isinstance(model, Model) else model).result(
            population, replace(options, seed=options.seed + index), checks=checks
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


def _models(population: Population, compared: Compared, notes: list[Remark]) -> dict[str, _Chosen]:
    """What to fit, each checked against the data before any is fitted."""
    formula, reference, census = compared.formula, compared.reference, compared.census
    if population.is_followed:
        raise InputError(
            "The formula needs the living counted by age, and these are a cohort's fates. Estimate "
            "and save their life table, and give it as the reference when you compare the counts."
        )
    bind(formula, population)
    if population.ages.bounds[0] != 0:
        raise InputError(
            f"The ages begin at {population.ages.bounds[0]:g}; a comparison needs them from 0."
        )
    third = census if isinstance(census, Model) else named_model("census")()
    chosen: _Chosen
    if isinstance(reference, PyMCFitting):
        chosen, name = reference, pymc_models.NAME
    elif isinstance(reference, Fit):
        theirs = reference.population
        if theirs.mean_population is None or theirs.is_followed:  # a study of other individuals
            if (theirs.ages.bounds[0], theirs.unit) != (0, population.unit):
                raise InputError(f"The reference must begin at age 0, in {population.unit}.")
        elif theirs.ages != population.ages:
            raise InputError("The reference was fitted to other age groups than the data's.")
        chosen, name = reference, reference.model
    else:
        by_deaths = population.deaths is not None or population.mx is not None
        by_counts = "standing" if is_age_distribution(population) else third
        given = reference or ("life-table" if by_deaths else by_counts)
        model = given if isinstance(given, Model) else named_model(given)()
        bind(model, population)
        is_default = reference is None and by_deaths
        chosen, name = Default(model, compared.other_sexes) if is_default else model, model.name
    if name == "rao-carey":
        raise InputError("The reference must be a life table; it cannot be the formula itself.")
    models: dict[str, _Chosen] = {"rao_carey": formula, "life_table": chosen}
    if name == "census":
        notes.append(
            Note(
                "census_reference",
                "The life table is the census model's, which uses no deaths by age.",
            )
        )
    elif census is not False and population.is_human:
        try:
            bind(third, population)
            models["census"] = third
        except InputError as reason:
            notes.append(Note("no_census", "There is no census estimate. {reason}", reason=reason))
    return models


def _on_shared_counts(reference: Fit, formula: Fit, notes: list[Remark]) -> Array:
    """The life table's e0, with the formula's own latent counts as its exposure, draw by draw."""
    population, counts = formula.population, formula.draws("population")
    present = reference.posterior
    has_rates = "mx" in present and reference.draws("mx").shape[1:] == counts.shape[1:]
    if reference.model not in ("life-table", pymc_models.NAME) or not has_rates:
        notes.append(
            Note(
                "independent_draws",
                "The two estimates are independent draws, each with its own errors.",
            )
        )
        return np.resize(reference.draws(), len(counts))

    def is_stated(prefix: str) -> bool:
        return any(np.any(present[k] != 1) for k in present if str(k).startswith(prefix))

    fitted = np.resize(reference.draws("mx"), counts.shape)
    mx, shared = fitted, []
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
            Note(
                "shared_counts",
                "After its own fit, the life table was given the formula's uncertain {shared}, "
                "draw by draw.",
                shared=" and ".join(shared),
            )
        )
    ax = reference.priors.get("ax", "default")
    table = life_table(
        np.array([fitted, mx]),
        population.ages,
        sex=population.sex,
        human=population.is_human,
        ax=population.ax if ax == "default" and population.ax is not None else ax,
        closure=reference.priors.get("closure", "default"),
    )
    # As a change to the fit's own e0, which a user's model may define otherwise than by its rates.
    before, after = table.ex[..., 0]
    return after + (np.resize(reference.draws(), len(counts)) - before)


def _split(formula: Fit, truth: Array, notes: list[Remark]) -> dict[str, Array]:
    """Parts that add up to the error exactly, draw by draw."""
    population = formula.population
    births = formula.draws("births") / population.years
    stationary = formula.draws("population").sum(axis=-1) / births
    parts = {"arithmetic": formula.draws() - stationary}
    if "population_start" not in formula.posterior or len(population.ages) < 3:
        notes.append(
            Note("no_growth", "Growth needs two counts by age, so here it is part of the rest.")
        )
        return parts | {"rest": stationary - truth}
    start, end = formula.draws("population_start"), formula.draws("population_end")
    grown = variable_r_e0(start, end, population.ages, births, population.years)
    return parts | {"growth": stationary - grown, "rest": grown - truth}
