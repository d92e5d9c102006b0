"""Fitting one model to one population."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayes_le.data import Population
from bayes_le.data.evidence import SHARES, account
from bayes_le.data.remarks import by_severity
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.diagnostics import Diagnostics, diagnostic_columns
from bayes_le.inference.numpy_graph import Trace, trace_prior
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import Posterior, infer, with_derived
from bayes_le.inference.program import Description, Dims, Program, bind, labels_of
from bayes_le.priors import to_dict
from bayes_le.results.fit import Fit, Record, estimate_row
from bayes_le.results.tables import kept_table
from bayes_le.runs.estimates import Estimates, Estimator
from bayes_le.runs.tasks import Answer, kept, recorded_options

_PRIOR_DRAWS = 1000


@dataclass(frozen=True)
class Fitting:
    """The `Job` of fitting a model."""

    model: Description
    is_default: ClassVar[bool] = False

    def posterior(self, population: Population, options: Options) -> Posterior:
        """The draws, from which both `result` and `answer` take the model's name and settings."""
        return infer(bind(self.model, population), options)

    def result(self, population: Population, options: Options, *, checks: bool = True) -> Fit:
        """The fit; without `checks`, it has no prior, predictions or likelihood."""
        posterior = self.posterior(population, options)
        coords = posterior.program.coords
        further = _further(posterior, options)
        for reason in further.unanswered:
            raise InputError(reason)
        values = posterior.values | further.draws
        groups = {"posterior": dataset(values, posterior.dims, coords, options.chains)}
        if posterior.statistics:
            groups["sample_stats"] = dataset(posterior.statistics, {}, coords, options.chains)
        record = self._record(posterior, further, options)
        if checks:
            groups |= _checks(posterior, options)
            record = replace(record, without=posterior.program.without_each_source(options.level))
        return Fit(population, groups, record)

    def answer(self, population: Population, options: Options) -> Answer:
        """Its row in a batch."""
        posterior = self.posterior(population, options)
        further, ages = _further(posterior, options), posterior.program.coords.get("age")
        record = self._record(posterior, further, options)
        return estimate_answer(posterior.values | further.draws, ages, record)

    def _record(self, posterior: Posterior, further: Estimates, options: Options) -> Record:
        record = record_of(posterior.program, posterior.diagnostics, options)
        own = {k: words for k, words in record.labels.estimates.items() if k in posterior.values}
        return further.recorded(replace(record, estimates=own, is_default=self.is_default))


def estimate_answer(values: Mapping[str, Array], ages: Array | None, record: Record) -> Answer:
    """What a batch keeps of one population's draws; `ages` are those of its life table."""
    level = record.options["level"]
    row = estimate_row(values, record, level) | diagnostic_columns(record.diagnostics)
    return Answer(
        row | {"seed": record.options["seed"]},
        {name: kept(values[name]) for name in ("e0", *record.estimates)},
        [record.settings],
        record.assumptions,
        record.cautions,
        {record.model: record.labels},
        record.estimates,
        kept_table(values, np.asarray(ages, float), level) if "ex" in values else {},
        record.assumes_complete,
        record.is_default,
    )


def _further(posterior: Posterior, options: Options) -> Estimates:
    program = posterior.program
    estimator = Estimator([program.population], options)
    return estimator.estimates(0, posterior.values, program.coords.get("age"))


def record_of(program: Program, diagnostics: Diagnostics, options: Options) -> Record:
    """What was done, assumed and noticed, and which of the data were not used."""
    population, name = program.population, program.model.name
    uses = {*program.uses, *SHARES}
    idle = by_severity(account(population, f"the {name} model", uses, program.tests_with))
    return Record(
        model=name,
        settings=to_dict(program.model),
        options=recorded_options(options),
        diagnostics=diagnostics,
        assumptions=(*population.notes, *program.assumptions, *idle["notes"]),
        warnings=(*program.warnings, *idle["warnings"]),
        conflicts=tuple(program.conflicts),
        inputs=program.inputs,
        labels=labels_of(type(program.model)),
        assumes_complete=program.assumes_complete,
    )


def dataset(
    values: Mapping[str, Array], dims: Mapping[str, Dims], coords: Mapping[str, Any], chains: int
) -> xr.Dataset:
    """Draws by `chain` and `draw`, as ArviZ lays them out."""
    variables = {
        name: (("chain", "draw", *dims.get(name, ())), np.reshape(v, (chains, -1, *v.shape[1:])))
        for name, v in values.items()
    }
    draws = len(next(iter(values.values()))) // chains
    used = {dim: coords[dim] for name in values for dim in dims.get(name, ())}
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws), **used})


def _checks(posterior: Posterior, options: Options) -> dict[str, xr.Dataset]:
    program, chains, coords = posterior.program, options.chains, posterior.program.coords
    rng = np.random.default_rng([options.seed, 1])
    # The prior's far tails overflow harmlessly.
    with np.errstate(all="ignore"):
        before = trace_prior(program, rng, min(_PRIOR_DRAWS, options.draws))
        values, dims = with_derived(program, before.draws(), before.dims, before.batch[0])
        groups = {"prior": dataset(values, dims, coords, 1)}
        after = Trace(program, (chains * options.draws,), known=posterior.values)
        if after.priors:
            groups["log_prior"] = _pointwise(after.log_prior(), after, chains)
        seen = {name: site for name, site in after.sites.items() if site.observed}
        if not seen:
            return groups
        dims = {name: site.dims for name, site in seen.items()}
        groups["prior_predictive"] = dataset(before.predict(rng), dims, coords, 1)
        groups["posterior_predictive"] = dataset(after.predict(rng), dims, coords, chains)
    pointwise = {name: site.distribution.log_density(site.value) for name, site in seen.items()}
    groups["log_likelihood"] = _pointwise(pointwise, after, chains)
    groups["observed_data"] = xr.Dataset(
        {name: (site.dims, site.value) for name, site in seen.items()},
        {dim: coords[dim] for own in dims.values() for dim in own},
    )
    return groups


def _pointwise(log_densities: Mapping[str, Array], trace: Trace, chains: int) -> xr.Dataset:
    """Log densities by draw. A multivariate variable has one for all its elements."""
    program, values = trace.program, {}
    dims = trace.dims | {name: site.dims for name, site in trace.sites.items()}
    for name, own in log_densities.items():
        if dims[name] and own.shape[1:] != program.shape(dims[name]):
            own, dims[name] = own.reshape(len(own), -1).sum(axis=-1), ()
        values[name] = np.broadcast_to(own, trace.batch + program.shape(dims[name]))
    return dataset(values, dims, program.coords, chains)
