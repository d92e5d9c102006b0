"""A formula against a life table: which models to fit, and their difference."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from bayes_le._digests import digest
from bayes_le.data import Population, Populations
from bayes_le.data.remarks import Note, Remark
from bayes_le.demography import life_table, variable_r_e0
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import Posterior, infer, with_derived
from bayes_le.inference.program import Program, bind
from bayes_le.models import named_model
from bayes_le.models.base import Model
from bayes_le.models.cohort.standing import is_age_distribution
from bayes_le.models.default import Default
from bayes_le.models.formula import Formula, FormulaProgram
from bayes_le.models.rao_carey import CountsProgram, RaoCarey
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit
from bayes_le.runs import pymc_models
from bayes_le.runs.batch import answer_each, check_names, gather, run
from bayes_le.runs.fitting import Fitting, dataset
from bayes_le.runs.loop import Placement
from bayes_le.runs.pymc_models import PyMCFitting
from bayes_le.runs.tasks import Answer, kept

_Chosen: TypeAlias = Model | Fitting | PyMCFitting | Fit
_Formula: TypeAlias = RaoCarey | Formula
_COUNT_PRIORS = ("births", "measurement", "infant_count", "weights")


def formula_models(given: Any, **stated: Any) -> _Formula | dict[str, _Formula]:
    """The `formula` of `compare` as models, all with the same priors for their counts."""
    named: dict[Any, Any] = dict(given) if isinstance(given, Mapping) else {None: given}
    if isinstance(given, Mapping) and not (named and all(k and isinstance(k, str) for k in named)):
        raise InputError("A dict of formulas needs at least one, and a name in words for each.")
    stated = {name: value for name, value in stated.items() if value is not None}
    built_in = {k: replace(v, **stated) for k, v in named.items() if isinstance(v, RaoCarey)}
    priors = [_count_priors(one) for one in built_in.values() or [RaoCarey(**stated)]]
    if any(digest(one) != digest(priors[0]) for one in priors[1:]):
        raise InputError(
            f"The formulas share their counts, so each RaoCarey must have the same "
            f"{', '.join(_COUNT_PRIORS)}. To vary these, call compare once for each."
        )
    models = {k: built_in.get(k) or Formula.of(v, k, priors[0]) for k, v in named.items()}
    return models.get(None) or models


def _count_priors(model: _Formula) -> dict[str, Any]:
    return {name: getattr(model, name) for name in _COUNT_PRIORS}


@dataclass(frozen=True)
class Compared:
    """The `Job` of comparing. See `bayes_le.compare`."""

    formula: _Formula | dict[str, _Formula]
    reference: Model | PyMCFitting | Fit | str | None
    census: Model | bool
    tolerance: float
    other_sexes: tuple[Population, ...] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.tolerance, Real) and self.tolerance > 0):
            raise InputError(f"tolerance is {self.tolerance!r}; it must be above 0.")
        if not isinstance(self.reference, Model | PyMCFitting | Fit | None):
            named_model(self.reference)

    def result(self, population: Population, options: Options) -> Comparison:
        """The comparison, with each of its fits whole."""
        return _compare(population, options, self, checks=True)[""]

    def answer(self, population: Population, options: Options, *, alone: bool = False) -> Answer:
        """Its row in a batch. Several formulas' rows and draws are packed for `_by_formula`."""
        is_several, refused = isinstance(self.formula, dict), dict[str, str]()
        spared = refused if is_several and not alone else None
        found = _compare(population, options, self, checks=False, refused=spared)
        rows = {k: one._row(value="rao_carey") | {"seed": options.seed} for k, one in found.items()}
        draws = {
            (k, str(name)): kept(one.draws(str(name)))
            for k, one in found.items()
            for name in one.posterior
        }
        row = rows.get("") or {
            "formulas": [
                *(rows[k] | {"formula": k, "warnings": one.warnings} for k, one in found.items()),
                *({"formula": k, "status": why, "warnings": ()} for k, why in refused.items()),
            ]
        }
        fits = [fit for one in found.values() for fit in one.fits.values()]
        return Answer(
            row,
            {f"{k}:" * is_several + name: values for (k, name), values in draws.items()},
            [fit.priors for fit in fits],
            tuple(dict.fromkeys(said for one in found.values() for said in one.assumptions)),
            tuple(dict.fromkeys(said for one in found.values() for said in one.warnings)),
            {fit.model: fit._record.labels for fit in fits},
            assumes_complete=any(
                one.fits["life_table"]._record.assumes_complete for one in found.values()
            ),
            is_default=self.reference is None,
        )


def run_comparisons(
    found: Population | Populations,
    formula: _Formula | dict[str, _Formula],
    job_for: Callable[[Population], Compared],
    options: Options,
    placement: Placement,
) -> Comparison | Batch:
    """Unless the formula is the built-in one alone, its column is `value`, not `rao_carey`."""
    if isinstance(formula, RaoCarey):
        return run(found, "compare", job_for, options, placement)
    many = found if isinstance(found, Populations) else Populations([found], by=list(found.labels))
    if isinstance(formula, dict) or many is found:
        check_names(many, "compare", "formula", "value")
    if not isinstance(formula, dict):
        result = run(found, "compare", job_for, options, placement)
    elif isinstance(found, Population):
        answer = job_for(found).answer(found, options, alone=True)
        result = _by_formula(many, {many.order[0]: answer}, list(formula), options)
    else:
        options, answers, _ = answer_each(many, job_for, options, placement)
        result = _by_formula(many, answers, list(formula), options)
    if isinstance(result, Batch):
        result._rows = result._rows.rename(columns=lambda k: k.replace("rao_carey", "value"))
    return result


def _by_formula(
    found: Populations, answers: Mapping[Any, Answer], names: list[str], options: Options
) -> Batch:
    """A batch with `formula` as its last naming column. Its remarks count each population once."""
    rows = Populations(
        (one.replace(labels=one.labels | {"formula": k}) for one in found.values() for k in names),
        by=[*found.by, "formula"],
        failures={(*key, k): why for key, why in found.failures.items() for k in names},
        order=[(*key, k) for key in found.order for k in names],
    )
    unpacked = {(*key, k): answer for key, answer in answers.items() for k in names}
    for key, answer in answers.items():
        for row in answer.row.get("formulas", ()):
            draws = {
                name.rpartition(":")[2].replace("rao_carey", "value"): values
                for name, values in answer.draws.items()
                if name.rpartition(":")[0] == row["formula"]
            }
            own = replace(answer, row=row, draws=draws, warnings=row["warnings"])
            unpacked[*key, row["formula"]] = own
    batch = gather(rows, unpacked, "compare", options)
    batch._record = gather(found, answers, "compare", options)._record
    return batch


@dataclass(frozen=True)
class _OnDraws(Fitting):
    """A formula's fit, from draws of the counts that were made already."""

    program: Program
    counts: Posterior

    def posterior(self, population: Population, options: Options) -> Posterior:
        program, counts = self.program, self.counts
        if program is counts.program:
            return counts
        values = {k: v for k, v in counts.values.items() if not k.startswith("e0")}
        values, dims = with_derived(program, values, counts.dims, len(values["population"]))
        if isinstance(program, FormulaProgram):
            values = {"e0": program.value(values), **values}
        program.review(values)
        return replace(counts, program=program, values=values, dims=dims)


def _compare(
    population: Population,
    options: Options,
    compared: Compared,
    *,
    checks: bool,
    refused: dict[str, str] | None = None,
) -> dict[str, Comparison]:
    """Each formula against one reference. One that fails is put in `refused`, if that is given."""

    @contextmanager
    def spared(name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if refused is None:
                raise
            refused[name] = str(error)

    if population.is_followed:
        raise InputError(
            "The formula needs the living counted by age, and these are a cohort's fates. Estimate "
            "and save their life table, and give it as the reference when you compare the counts."
        )
    formulas = compared.formula if isinstance(compared.formula, dict) else {"": compared.formula}
    programs, own, found = {}, {}, {}
    for name, formula in formulas.items():
        with spared(name):
            programs[name] = bind(formula, population)
    if not programs:
        return {}
    notes: list[Remark] = []
    models = _models(population, compared, notes)
    counts = infer(_sampled(list(programs.values())), options)
    for name, program in programs.items():
        with spared(name):
            job = _OnDraws(program.model, program, counts)
            own[name] = job.result(population, options, checks=checks)
    if not own:
        return {}
    fits = {
        role: model
        if isinstance(model, Fit)
        else (Fitting(model) if isinstance(model, Model) else model).result(
            population, replace(options, seed=options.seed + index), checks=checks
        )
        for index, (role, model) in enumerate(models.items(), 1)
    }
    truth = _on_shared_counts(fits["life_table"], next(iter(own.values())), notes)
    census = {fit.model: fit.draws() for fit in fits.values() if fit.model == "census"}
    for name, fit in own.items():
        is_built_in, said = fit.model == RaoCarey.name, list(notes)
        role, value = ("rao_carey", "rao_carey") if is_built_in else ("formula", "value")
        draws = {value: fit.draws(), "life_table": truth, "error": fit.draws() - truth}
        draws |= {k: np.resize(v, truth.shape) for k, v in census.items()}
        draws |= _split(fit, truth, said) if is_built_in else {}
        joint, tolerance = dataset(draws, {}, {}, options.chains), float(compared.tolerance)
        found[name] = Comparison({role: fit, **fits}, joint, tolerance, tuple(said))
    return found


def _sampled(programs: list[Program]) -> Program:
    """The built-in formula's if it can be, since the order of the draws follows its value."""
    first = min(programs, key=lambda one: isinstance(one, FormulaProgram))
    if not isinstance(first, FormulaProgram):
        return first
    if first.births is None:
        return CountsProgram(first.model, first.population, needs_births=False)
    return bind(RaoCarey(**_count_priors(first.model)), first.population)


def _models(population: Population, compared: Compared, notes: list[Remark]) -> dict[str, _Chosen]:
    """The reference and the third estimate, each checked against the data before any is fitted."""
    reference, census = compared.reference, compared.census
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
    if name in (RaoCarey.name, Formula.name):
        raise InputError("The reference must be a life table; it cannot be the formula itself.")
    models: dict[str, _Chosen] = {"life_table": chosen}
    if name == "census":
        said = "The reference is the census model, which uses no deaths by age."
        notes.append(Note("census_reference", said))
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
