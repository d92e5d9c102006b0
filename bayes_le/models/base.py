"""What every model offers."""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, overload

from bayes_le._pymc import load_pymc
from bayes_le.data import Population, Populations
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.inference.options import Options
from bayes_le.inference.program import Description, bind
from bayes_le.io import read
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit
from bayes_le.runs.batch import run
from bayes_le.runs.fitting import Fitting
from bayes_le.runs.loop import Placement, RunKeywords, run_settings
from bayes_le.views.text import abridged

if TYPE_CHECKING:
    import pymc as pm

R = TypeVar("R", bound=Fit | Comparison | Batch)


class PoolKeywords(RunKeywords, total=False):
    """With the keywords that describe pooled areas. See `estimate`."""

    within: str | None
    covariate: str | Sequence[str] | None
    neighbours: Any


class Model(Description):
    """A description of a model: its priors and measurement errors. It holds no data."""

    def build(self, data: Any, *, likelihood: bool = True) -> "pm.Model":
        """A plain `pm.Model` for one population, to inspect or extend.

        With `likelihood=False` it observes nothing, and names `expected_deaths`: the mean of the
        deaths that would be recorded in each age group, on which to put a likelihood of your own.
        That needs a model of deaths by age, as `LifeTable`, `Cohort` and `Captive` are.
        """
        program = bind(self, one_population(data))
        load_pymc()
        from bayes_le.inference.pymc_graph import build

        return build(program, likelihood=likelihood)

    @overload
    def fit(
        self, data: Population, *, pool: None = None, **options: Unpack[RunKeywords]
    ) -> Fit: ...
    @overload
    def fit(
        self, data: Populations, *, pool: str | None = None, **options: Unpack[PoolKeywords]
    ) -> Batch: ...
    @overload
    def fit(self, data: object, *, pool: str, **options: Unpack[PoolKeywords]) -> Batch: ...
    @overload
    def fit(
        self, data: object, *, pool: str | None = None, **options: Unpack[PoolKeywords]
    ) -> Fit | Batch: ...
    def fit(self, data: object, *, pool: str | None = None, **options: Any) -> Fit | Batch:
        """The posterior: `bayes_le.estimate(data, model=self, **options)`."""
        known = area_keywords(pool, options)
        settings, placement = run_settings(**options)
        return warned(fit_data(data, lambda _: Fitting(self), pool, settings, placement, **known))


def area_keywords(pool: str | None, options: dict[str, Any]) -> dict[str, Any]:
    """Take from the options those that describe pooled areas."""
    given = {name: options.pop(name, None) for name in ("within", "covariate", "neighbours")}
    known = {name: value for name, value in given.items() if value is not None}
    if known and pool is None:
        raise InputError(
            f"{next(iter(known))} describes pooled areas. Name their column too, with pool."
        )
    return known


def fit_data(
    data: object,
    job_for: Callable[[Population], Fitting],
    pool: str | None,
    options: Options,
    placement: Placement,
    **known: Any,
) -> Fit | Batch:
    """Each population fitted by itself, or all together if `pool` names their areas."""
    if pool is None:
        return run(read(data), "estimate", job_for, options, placement)
    from bayes_le.io.populations.unused import counted_as_used
    from bayes_le.models.pooled.batch import fit_pooled

    found = counted_as_used(read(data), pool, known.get("within"), known.get("covariate"))
    return fit_pooled(found, pool, lambda one: job_for(one).model, options, placement, **known)


def warned(result: R) -> R:
    """The result, with its warnings issued at the line that called the caller."""
    for sentence in abridged(result.warnings):
        warnings.warn(sentence, BayesLEWarning, stacklevel=3)
    return result


def one_population(data: Any) -> Population:
    """Whatever `read` takes, provided that it holds a single population."""
    found = read(data)
    if not isinstance(found, Populations):
        return found
    if len(found.order) == 1 and not found.failures:
        return found[found.order[0]]
    raise InputError(
        f"The data hold {len(found.order)} populations, by {', '.join(found.by)}, and one is "
        f"needed here. Choose it, as in read(data, where={{{found.by[0]!r}: ...}})."
    )
