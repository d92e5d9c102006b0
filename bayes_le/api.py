"""`estimate`, `compare`, `sensitivity`, `calibrate` and `load`; and which model suits the data."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, Unpack, overload

import pandas as pd

from bayes_le.comparison import Compared, formula_models, run_comparisons
from bayes_le.data import Population, Populations
from bayes_le.data.plausibility import refuse_period_deaths
from bayes_le.data.radix import refuse_life_table
from bayes_le.errors import InputError
from bayes_le.inference.options import Options
from bayes_le.inference.program import labels_of
from bayes_le.io import read
from bayes_le.models import MODELS, named_model
from bayes_le.models.base import (
    Model,
    PoolKeywords,
    area_keywords,
    fit_data,
    one_population,
    warned,
)
from bayes_le.models.cohort.standing import is_age_distribution
from bayes_le.models.default import Default, other_sexes
from bayes_le.models.formula import Formula
from bayes_le.models.rao_carey import RaoCarey
from bayes_le.priors import Measurement, Unknown
from bayes_le.priors.values import Uncertain
from bayes_le.results import storage
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit
from bayes_le.results.sensitivity import Sensitivity
from bayes_le.runs import pymc_models
from bayes_le.runs.batch import run
from bayes_le.runs.calibration import calibration
from bayes_le.runs.fitting import Fitting
from bayes_le.runs.loop import RunKeywords, run_settings
from bayes_le.runs.pymc_models import PyMCFitting, PyMCModel, fit_together, is_pymc_model
from bayes_le.runs.sensitivity import vary_priors

ModelChoice: TypeAlias = (
    Model | str | type[Model] | Callable[[Population], Model | PyMCModel | str | None] | None
)
FormulaChoice: TypeAlias = RaoCarey | Callable[..., Any]


@overload
def estimate(
    data: Population,
    model: ModelChoice = None,
    *,
    pool: None = None,
    cause: str | None = None,
    **options: Unpack[RunKeywords],
) -> Fit: ...
@overload
def estimate(
    data: Populations,
    model: ModelChoice = None,
    *,
    pool: str | None = None,
    cause: str | None = None,
    **options: Unpack[PoolKeywords],
) -> Batch: ...
@overload
def estimate(
    data: object,
    model: ModelChoice = None,
    *,
    pool: str,
    cause: str | None = None,
    **options: Unpack[PoolKeywords],
) -> Batch: ...
@overload
def estimate(  # type: ignore[overload-overlap]
    data: Populations, model: PyMCModel, *, cause: str | None = None, **options: Unpack[RunKeywords]
) -> Batch: ...
@overload
def estimate(
    data: object, model: PyMCModel, *, cause: str | None = None, **options: Unpack[RunKeywords]
) -> Fit: ...
@overload
def estimate(
    data: object,
    model: ModelChoice = None,
    *,
    pool: str | None = None,
    cause: str | None = None,
    **options: Unpack[PoolKeywords],
) -> Fit | Batch: ...
def estimate(
    data: object,
    model: Any = None,
    *,
    pool: str | None = None,
    within: str | None = None,
    covariate: str | Sequence[str] | None = None,
    neighbours: Any = None,
    cause: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Fit | Batch:
    """The posterior of life expectancy: a `Fit` for one population, a `Batch` for several.

    Args:
        data: Whatever `read` takes.
        model: One of `models` or its name; a `pm.Model` of your own that names `e0` or `mx`, with
            dimensions for the populations if there are several; or a function from a population
            to any of these. By default, deaths and population by age give `life-table`; deaths
            alone, `cohort` or `captive`; and counts alone, `census` for people, and `standing` or
            `rao-carey` for other species. Where a survey or a second census leaves the register in
            doubt, the interval allows for that; if the doubt is large, `combined` takes the life
            table's place.
        pool: The naming column whose areas borrow level and shape from one another.
        within: With `pool`, the column of regions in which the areas lie. It may be in the data,
            or in a second source that has a row for each area.
        covariate: With `pool`, one or more such columns of numbers, such as deprivation.
        neighbours: With `pool`, a file or DataFrame with a row for each pair of adjoining areas,
            or an adjacency matrix.
        cause: The column of causes of death, as in `read`, for life expectancy without each.
        workers: Processes for a batch; by default one a core. With 1, the work stays in this one.
        scheduler: A Dask `Client`, or its scheduler's address, to run a batch on.
        checkpoint: A file that keeps a batch's finished work, from which the same call resumes.
        **options: `seed`; `level` (0.95); `method` (`"auto"`, `"laplace"` or `"nuts"`); `sampler`
            (`"nutpie"` or `"pymc"`); `draws`, `tune` and `chains` (1,000, 1,000 and 4);
            `target_accept` (0.9); `cores`, for one population's chains; `progress`; `at_age`,
            other ages at which to give life expectancy, as in `[0, 65]`.
    """
    given = {"within": within, "covariate": covariate, "neighbours": neighbours}
    known = area_keywords(pool, given)
    settings, placement = run_settings(workers, scheduler, checkpoint, **options)
    data = data if cause is None else read(data, cause=cause)
    if not (model is None or isinstance(model, Model) or callable(model) or is_pymc_model(model)):
        named_model(model)  # a wrong name is the call's fault, not each population's
    if pool is not None:
        return warned(fit_data(data, partial(_poolable, model), pool, settings, placement, **known))
    found = read(data)
    if is_pymc_model(model) and isinstance(found, Populations):
        if len(found.order) > 1 or ("e0" in model.named_vars and model["e0"].ndim):
            return warned(fit_together(model, found, settings))
        found = one_population(found)
    others = other_sexes(found)
    return warned(
        run(found, "estimate", lambda one: _job(model, one, others(one)), settings, placement)
    )


class CompareKeywords(RunKeywords, total=False):
    """The keywords of `compare`, for its overloads."""

    births: Uncertain | Unknown | None
    measurement: Measurement | None
    infant_count: bool | None
    reference: ModelChoice | PyMCModel | Fit
    census: Model | bool
    tolerance: float


@overload
def compare(
    data: Population, *, formula: FormulaChoice | None = None, **options: Unpack[CompareKeywords]
) -> Comparison: ...
@overload
def compare(
    data: Populations, *, formula: FormulaChoice | None = None, **options: Unpack[CompareKeywords]
) -> Batch: ...
@overload
def compare(
    data: object, *, formula: Mapping[str, FormulaChoice], **options: Unpack[CompareKeywords]
) -> Batch: ...
@overload
def compare(
    data: object, *, formula: FormulaChoice | None = None, **options: Unpack[CompareKeywords]
) -> Comparison | Batch: ...
def compare(
    data: object,
    *,
    formula: FormulaChoice | Mapping[str, FormulaChoice] | None = None,
    births: Uncertain | Unknown | None = None,
    measurement: Measurement | None = None,
    infant_count: bool | None = None,
    reference: ModelChoice | PyMCModel | Fit = None,
    census: Model | bool = True,
    tolerance: float = 1.0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Comparison | Batch:
    """A formula's error: a `Comparison` for one population, a `Batch` for several.

    Args:
        data: Whatever `read` takes.
        formula: `RaoCarey()` by default; or a function that takes by name any of `population`,
            `population_start`, `population_end`, `births`, `infant_deaths`, `ages` and `years`,
            and returns a value for each draw. Draws come first and age last, and births and
            deaths are per unit of time. A dict of these gives a `Batch` with a row for each
            `formula`. All share their uncertain counts, which are the life table's exposure too.
        births: As in `RaoCarey`, but for every formula. It replaces any `RaoCarey`'s own.
        measurement: Likewise.
        infant_count: Likewise.
        reference: The life table: a model as for `estimate`, or a fit to the same data. By default
            `LifeTable`; `Combined` where the register is in doubt; `Census` where there are
            none by age.
        census: The census model to add as a third estimate for people, or `False` for none.
        tolerance: An error smaller than this counts as negligible.
        workers: As for `estimate`.
        scheduler: As for `estimate`.
        checkpoint: As for `estimate`.
        **options: As for `estimate`.
    """
    settings, placement = run_settings(workers, scheduler, checkpoint, **options)
    is_chosen = callable(reference) or is_pymc_model(reference)
    given: Any = None if is_chosen else reference
    priors = {"births": births, "measurement": measurement, "infant_count": infant_count}
    models = formula_models(RaoCarey() if formula is None else formula, **priors)
    compared = Compared(models, given, census, tolerance)
    found = read(data)
    if isinstance(found, Populations) and (isinstance(reference, Fit) or is_pymc_model(reference)):
        raise InputError(
            "A fit or a pm.Model is the reference of one population; for several, give one of "
            "`models`, or a function from a population to its pm.Model."
        )

    others = other_sexes(found)

    def job_for(one: Population) -> Compared:
        chosen = _chosen(reference, one) if is_chosen else given
        return replace(compared, reference=chosen, other_sexes=others(one) * (chosen is None))

    return warned(run_comparisons(found, models, job_for, settings, placement))


def sensitivity(data: object, model: ModelChoice | PyMCModel = None, **options: Any) -> Sensitivity:
    """How one population's answer moves with each prior, and which input to measure better.

    Each prior in turn is moved down and up by one standard deviation, and made half and twice as
    wide. A count that was taken as exact is moved by the error of good national statistics.

    Args:
        data: Whatever `read` takes, if it holds one population.
        model: As for `estimate`.
        **options: As for `estimate`.
    """
    population, settings = one_population(data), Options.given(**options)
    job = _job(model, population)
    fit = warned(job.result(population, settings))
    if isinstance(job, PyMCFitting):
        return vary_priors(fit, job.build(), settings)
    fitted = job.program(population).model if isinstance(job, Default) else job.model
    return vary_priors(fit, fitted, settings)


def calibrate(
    data: object,
    model: ModelChoice | PyMCModel = None,
    *,
    datasets: int = 200,
    **options: Unpack[RunKeywords],
) -> pd.DataFrame:
    """Simulation-based calibration: whether a model's posteriors are computed correctly.

    Each data set is simulated with known true values, and then fitted. If the computation is right,
    the truth's rank among the draws is uniform. This does not show that the model suits real data.

    Args:
        data: Whatever `read` takes. Its ages and exposure are kept, and the model simulates the
            observations from its own prior; several populations take turns. Or your own
            simulation: a function from a NumPy generator to a `Population` and its true `e0`, or
            a mapping of true values by name. That also checks how the model was written.
        model: As for `estimate`.
        datasets: How many to simulate.
        **options: As for `estimate`, with `workers`, `scheduler` and `checkpoint`.

    Returns:
        A row for `e0` and each scalar unknown: the `datasets` fitted; `uniformity_p`, of a
        Kolmogorov–Smirnov test of the ranks; `cover_50` and `cover_90`, the shares of central
        intervals that held the truth; how many fits were `by_nuts`, and had `failed_checks`; and
        `status`. A correct model has a row that is not `ok` in at most one run in 100. `attrs`
        holds the `ranks` and the `seed`.
    """
    settings, placement = run_settings(**options)
    source: Any = data
    if not callable(data):
        found = read(data)
        several = list(found.values()) if isinstance(found, Populations) else []
        source = several or [one_population(found)]
    if is_pymc_model(model) and (callable(source) or len(source) > 1):
        raise InputError(
            "A pm.Model holds one population's data. Give a function from a population to it."
        )
    return calibration(source, partial(_job, model), datasets, settings, placement)


def load(path: str | os.PathLike[str]) -> Fit | Comparison | Batch:
    """The `Fit`, `Comparison` or `Batch` that `save` wrote. Nothing is unpickled or compiled."""
    stored = storage.read(path)
    labels = {name: labels_of(kind) for name, kind in (MODELS | {Formula.name: Formula}).items()}
    labels[pymc_models.NAME] = pymc_models.LABELS
    for kind in (Fit, Comparison, Batch):
        if stored.kind == kind._kind:
            return kind._from_stored(stored, labels)
    raise InputError(f"{path} holds a {stored.kind}, which needs a later bayes_le.")


def model_name(population: Population) -> str:
    """The model that makes the most of what is known."""
    counted = population.mean_population is not None
    if not population.since_capture:
        refuse_period_deaths(population)
    refuse_life_table(population)
    if population.since_capture:
        return "captive"
    if population.is_followed:
        return "cohort"
    if counted and (population.deaths is not None or population.mx is not None):
        return "life-table"
    if counted and not population.is_human:
        return "standing" if is_age_distribution(population) else "rao-carey"
    if counted:
        return "census"
    if any(column is not None for column in (population.deaths, population.dx, population.lx)):
        return "cohort"
    raise InputError(
        "Rates alone carry no uncertainty, so there is nothing to estimate: life-table gives their "
        "table. For intervals, add a column population or exposure."
    )


def _chosen(model: Any, population: Population) -> Any:
    """What a class or a function gives for this population; a `pm.Model` becomes its job."""
    if is_pymc_model(model):
        return PyMCFitting(lambda: model)
    if not callable(model):
        return model
    made = model() if isinstance(model, type) else model(population)
    return PyMCFitting(partial(model, population)) if is_pymc_model(made) else made


def _job(
    model: Any, population: Population, others: tuple[Population, ...] = ()
) -> Fitting | PyMCFitting:
    """The model itself, the one that a name gives, or the one that suits the data."""
    chosen = _chosen(model, population)
    if chosen is None:
        return Default(named_model(model_name(population))(), others)
    if isinstance(chosen, PyMCFitting):
        return chosen
    return Fitting(chosen if isinstance(chosen, Model) else named_model(chosen)())


def _poolable(model: Any, population: Population) -> Fitting:
    if isinstance(job := _job(model, population), PyMCFitting):
        raise InputError(
            "Only the life-table model can be pooled, not a PyMC model. To pool in your own, give "
            "it a dimension for the populations, and leave out pool."
        )
    return job
