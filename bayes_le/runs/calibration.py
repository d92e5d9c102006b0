"""Simulation-based calibration (Talts and others, 2018): where the truth falls among the draws."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from bayes_le._pymc import load_pymc
from bayes_le.data import Population
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.numpy_graph import trace_prior
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import Posterior, infer, with_derived
from bayes_le.inference.program import bind
from bayes_le.results.fit import flat_draws
from bayes_le.runs import predictions
from bayes_le.runs.fitting import Fitting
from bayes_le.runs.loop import Placement, answer_tasks
from bayes_le.runs.pymc_models import PyMCFitting, with_table
from bayes_le.runs.tasks import Answer, fingerprint, own_seed

AnyFitting: TypeAlias = Fitting | PyMCFitting
Simulator: TypeAlias = Callable[[np.random.Generator], tuple[Population, Any]]
Simulated: TypeAlias = tuple[AnyFitting, Population, dict[str, float]]

_DATASETS = 10, 100_000
_FALSE_ALARMS = 0.01  # the chance that a correct model has any row that is not ok


@dataclass(frozen=True)
class Trial:
    """The `Task` of fitting one simulated data set, and ranking its true values."""

    job: AnyFitting
    population: Population
    truth: dict[str, float]
    options: Options
    is_slow: ClassVar[bool] = False

    def fingerprint(self) -> str:
        """See `Task`."""
        return fingerprint(self.population, [self.job, self.truth], self.options)

    def answer(self) -> Answer:
        """See `Task`. Its draws are each quantity's rank, from 0 to 1."""
        fit = self.job.result(self.population, self.options, checks=False)
        ranks = {
            name: np.array([np.mean(np.sign(true - fit.draws(name))) / 2 + 0.5])
            for name, true in self.truth.items()
        }
        return Answer({"nuts": fit.method == "nuts", "failed": not fit.diagnostics.ok}, ranks)


def calibration(
    source: Simulator | Sequence[Population],
    job_for: Callable[[Population], AnyFitting],
    datasets: int,
    options: Options,
    placement: Placement,
) -> pd.DataFrame:
    """See `bayes_le.calibrate`."""
    least, most = _DATASETS
    if not (isinstance(datasets, Integral) and least <= datasets <= most):
        raise InputError(f"datasets is {datasets!r}; give a whole number from {least} to {most:,}.")

    def trials(seeded: Options) -> list[Trial]:
        alone = replace(seeded, cores=1, progress=False)
        return [
            Trial(*simulated, replace(alone, seed=own_seed(seeded.seed, [str(index)])))
            for index, simulated in enumerate(_simulated(source, job_for, datasets, seeded.seed))
        ]

    options, done = answer_tasks(trials, options, placement, "data sets")
    table = _scores([answer for _, answer in done])
    table.attrs["seed"] = options.seed
    return table


def _simulated(
    source: Simulator | Sequence[Population],
    job_for: Callable[[Population], AnyFitting],
    datasets: int,
    seed: int,
) -> Iterator[Simulated]:
    if callable(source):
        for index in range(datasets):
            made: Any = source(np.random.default_rng([seed, index]))
            if not (isinstance(made, tuple) and len(made) == 2 and isinstance(made[0], Population)):
                raise InputError("A simulation must return a Population, and then its true e0.")
            truth = made[1] if isinstance(made[1], Mapping) else {"e0": made[1]}
            yield job_for(made[0]), made[0], {name: float(true) for name, true in truth.items()}
        return
    for index, population in enumerate(source[:datasets]):
        count, job = len(range(index, datasets, len(source))), job_for(population)
        from_prior: Any = _from_pymc_prior if isinstance(job, PyMCFitting) else _from_prior
        jobs, values = from_prior(job, population, count, own_seed(seed, ["prior", str(index)]))
        scalars = {k: v for k, v in values.items() if v.ndim == 1}
        for draw, one in enumerate(jobs):
            yield one, population, {name: float(own[draw]) for name, own in scalars.items()}


@dataclass(frozen=True)
class _Observing(Fitting):
    """Fitting, with simulated observations in place of the population's."""

    observed: dict[str, Array]

    def posterior(self, population: Population, options: Options) -> Posterior:
        program = bind(self.model, population)
        program.observed = self.observed
        return infer(program, options)


def _from_prior(
    job: Fitting, population: Population, count: int, seed: int
) -> tuple[list[Fitting], dict[str, Array]]:
    program, rng = bind(job.model, population), np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        truth = trace_prior(program, rng, count)
        values, _ = with_derived(program, truth.draws(), truth.dims, count)
        data = truth.predict(rng)
    if not data:
        raise InputError(f"The {job.model.name} model observes nothing here, so cannot be ranked.")
    named = ["e0", *(name for name in truth.priors if not name.startswith("log_"))]
    jobs = [_Observing(job.model, {k: v[at] for k, v in data.items()}) for at in range(count)]
    return [*jobs], {name: values[name] for name in named}


def _from_pymc_prior(
    job: PyMCFitting, population: Population, count: int, seed: int
) -> tuple[list[PyMCFitting], dict[str, Array]]:
    model = job.checked(population)
    try:
        groups = predictions.from_prior(model, count, seed)
    except ValueError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"The prior gives impossible data ({reason}). Narrow it.") from None
    if "prior_predictive" not in groups:
        raise InputError(
            "The model cannot simulate data: it needs an observed variable, and no flat prior, "
            "potential or bare density. In place of the data, give a function that simulates them."
        )
    data = {v.name: flat_draws(groups["prior_predictive"], v.name) for v in model.observed_RVs}
    each = ({name: values[at] for name, values in data.items()} for at in range(count))
    jobs = [PyMCFitting(partial(_observing, job.build, observed)) for observed in each]
    named = ["e0", *(variable.name for variable in model.free_RVs)]
    prior = with_table(groups["prior"], population)
    return jobs, {name: flat_draws(prior, name) for name in named}


def _observing(build: Callable[[], Any], observed: Mapping[str, Array]) -> Any:
    """The model with other observations, as shared variables so that it is compiled once."""
    import pytensor

    data = {
        name: pytensor.shared(np.asarray(values), f"simulated_{name}", shape=np.shape(values))
        for name, values in observed.items()
    }
    return load_pymc().observe(build(), data)


def _scores(answers: Sequence[Answer]) -> pd.DataFrame:
    from scipy import stats

    fitted = [answer for answer in answers if answer.draws]
    lost = [answer.row["status"] for answer in answers if not answer.draws]
    if not fitted:
        raise InputError(f"None of the simulated data sets could be fitted. The first: {lost[0]}")
    ranks: dict[str, list[float]] = {}
    for answer in fitted:
        for name, rank in answer.draws.items():
            ranks.setdefault(name, []).append(float(rank[0]))
    rows, rare = {}, _FALSE_ALARMS / (2 * len(ranks))
    for name, own in ranks.items():
        inside = {share: np.abs(np.array(own) - 0.5) < share / 200 for share in (50, 90)}
        uniform = stats.kstest(own, "uniform").pvalue
        problems = ["the ranks are not uniform"] * int(uniform < rare)
        # The test above hardly notices an interval of the wrong width.
        if stats.binomtest(int(inside[90].sum()), len(own), 0.9).pvalue < rare:
            how = "often" if inside[90].mean() > 0.9 else "seldom"
            problems.append(f"the intervals cover too {how}")
        if lost:
            problems.append(f"{len(lost):,} data sets could not be fitted: {lost[0]}")
        rows[name] = {
            "datasets": len(own),
            "uniformity_p": uniform,
            **{f"cover_{share}": held.mean() for share, held in inside.items()},
            "by_nuts": sum(answer.row["nuts"] for answer in fitted),
            "failed_checks": sum(answer.row["failed"] for answer in fitted),
            "status": "; ".join(problems) or "ok",
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")
    table.attrs["ranks"] = ranks
    return table
