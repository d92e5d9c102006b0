"""`estimate` and `compare`: from data to a result, for one population or many."""

import warnings
from numbers import Real
from typing import Any

from bayes_le.data import Populations, read
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.fitting.choice import choose_model
from bayes_le.fitting.comparisons import compare_population
from bayes_le.fitting.custom import fit_pymc
from bayes_le.fitting.fits import fit_population
from bayes_le.inference.options import Options
from bayes_le.models.base import Model, one_population
from bayes_le.models.rao_carey import RaoCarey
from bayes_le.results.fit import Fit


def estimate(data: Any, model: Any = None, **options: Any) -> Any:
    """The posterior of life expectancy: a `Fit` for one population, a `Batch` for several.

    Args:
        data: Whatever `read` takes.
        model: One of `models`, its name, or a `pm.Model` of your own that names `e0` or `mx`. By
            default, deaths and population by age give `life-table`; deaths alone, `cohort`; and
            counts alone, `census` for people and `rao-carey` for other species.
        **options: `seed`; `level` (0.95); `method` (`"auto"`, `"laplace"` or `"nuts"`); `sampler`
            (`"nutpie"` or `"pymc"`); `draws`, `tune` and `chains` (1,000, 1,000 and 4);
            `target_accept` (0.9); `cores`; `progress`.
    """
    settings = Options.given(**options)
    if hasattr(model, "named_vars"):
        return _warned(fit_pymc(model, one_population(data), settings))
    found = read(data)
    if isinstance(found, Populations):
        raise NotImplementedError
    return _warned(fit_population(choose_model(model, found), found, settings))


def compare(
    data: Any,
    *,
    formula: RaoCarey | None = None,
    reference: Model | Fit | str | None = None,
    census: Model | bool = True,
    tolerance: float = 1.0,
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
        **options: As for `estimate`.
    """
    settings = Options.given(**options)
    if not (isinstance(tolerance, Real) and tolerance > 0):
        raise InputError(f"tolerance is {tolerance!r}; it must be above 0.")
    if not isinstance(formula, RaoCarey | None):
        raise InputError(f"formula is {formula!r}; it must be a models.RaoCarey.")
    found = read(data)
    if isinstance(found, Populations):
        raise NotImplementedError
    return _warned(
        compare_population(found, settings, formula or RaoCarey(), reference, census, tolerance)
    )


def _warned(result: Any) -> Any:
    for sentence in result.warnings:
        warnings.warn(sentence, BayesLEWarning, stacklevel=3)
    return result
