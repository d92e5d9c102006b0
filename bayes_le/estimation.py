"""`estimate` and `compare`: from data to a result, for one population or many."""

import os
import warnings
from functools import partial
from typing import Any

from bayes_le.batch.separate import Placement, fit_separately
from bayes_le.data import Populations, read
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.fitting.choice import choose_model, named_model
from bayes_le.fitting.comparisons import Compared, compare_population
from bayes_le.fitting.custom import fit_pymc
from bayes_le.fitting.fits import fit_population
from bayes_le.inference.options import Options
from bayes_le.models.base import Model, one_population
from bayes_le.models.rao_carey import RaoCarey
from bayes_le.results.display import abridged
from bayes_le.results.fit import Fit


def estimate(
    data: Any,
    model: Any = None,
    *,
    pool: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Any:
    """The posterior of life expectancy: a `Fit` for one population, a `Batch` for several.

    Args:
        data: Whatever `read` takes.
        model: One of `models`, its name, a function from a population to one, or a `pm.Model` of
            your own that names `e0` or `mx`. By default, deaths and population by age give
            `life-table`; deaths alone, `cohort`; and counts alone, `census` for people and
            `rao-carey` for other species.
        pool: The naming column whose areas borrow level and shape from one another.
        workers: Processes for a batch; by default one a core. With 1, the work stays in this one.
        scheduler: A Dask `Client`, or its scheduler's address, to run a batch on.
        checkpoint: A file that keeps a batch's finished work, from which the same call resumes.
        **options: `seed`; `level` (0.95); `method` (`"auto"`, `"laplace"` or `"nuts"`); `sampler`
            (`"nutpie"` or `"pymc"`); `draws`, `tune` and `chains` (1,000, 1,000 and 4);
            `target_accept` (0.9); `cores`, for one population's chains; `progress`.
    """
    settings = Options.given(**options)
    placement = Placement(workers, scheduler, checkpoint, options.get("seed") is not None)
    if hasattr(model, "named_vars"):
        if pool is not None:
            raise InputError("Only the life-table model can be pooled, not a PyMC model.")
        return _warned(fit_pymc(model, one_population(data), settings))
    if not (model is None or isinstance(model, Model) or callable(model)):
        named_model(model)  # a wrong name is the call's fault, not each population's
    found, model_for = read(data), partial(choose_model, model)
    if pool is not None:
        from bayes_le.batch.pooling import fit_pooled

        return _warned(fit_pooled(found, pool, model_for, settings, placement))
    if isinstance(found, Populations):
        return _warned(fit_separately(found, "estimate", model_for, settings, placement))
    return _warned(fit_population(model_for(found), found, settings))


def compare(
    data: Any,
    *,
    formula: RaoCarey | None = None,
    reference: Model | Fit | str | None = None,
    census: Model | bool = True,
    tolerance: float = 1.0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Any:
    """The Rao–Carey formula's error: a `Comparison` for one population, a `Batch` for several.

    Args:
        data: Whatever `read` takes.
        formula: The formula's model. Its latent counts are the life table's exposure too.
        reference: The life table: a model, or a fit to the same data. By default `LifeTable`, and
            `Census` where there are no deaths by age.
        census: The census model to add as a third estimate for people, or `False` for none.
        tolerance: An error smaller than this counts as negligible.
        workers: As for `estimate`.
        scheduler: As for `estimate`.
        checkpoint: As for `estimate`.
        **options: As for `estimate`.
    """
    settings = Options.given(**options)
    placement = Placement(workers, scheduler, checkpoint, options.get("seed") is not None)
    compared = Compared(RaoCarey() if formula is None else formula, reference, census, tolerance)
    found = read(data)
    if not isinstance(found, Populations):
        return _warned(compare_population(found, settings, compared))
    if isinstance(reference, Fit):
        raise InputError("A fit is the reference of one population; for several, give a model.")
    return _warned(fit_separately(found, "compare", lambda _: compared, settings, placement))


def _warned(result: Any) -> Any:
    for sentence in abridged(result.warnings):
        warnings.warn(sentence, BayesLEWarning, stacklevel=3)
    return result
