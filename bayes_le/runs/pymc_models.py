"""A user's own PyMC model: of one population, of each in a batch, or of all of them at once."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any, Protocol

import numpy as np
import xarray as xr

from bayes_le.data import Population, Populations
from bayes_le.data.plausibility import doubts, is_out_of_range, out_of_range
from bayes_le.data.remarks import Conflict, Doubt, Note, Remark, by_severity
from bayes_le.demography import life_table
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference import compiled, nuts
from bayes_le.inference.diagnostics import diagnose_chains
from bayes_le.inference.nuts import Chains
from bayes_le.inference.options import Options
from bayes_le.inference.program import RADIX, ModelLabels, table_columns
from bayes_le.results import tables
from bayes_le.results.batch import Batch, in_chains
from bayes_le.results.fit import Fit, Record, flat_draws
from bayes_le.runs import predictions
from bayes_le.runs.batch import check_names, gather
from bayes_le.runs.dimensions import check_age_order, plainly_labelled, positions, shape_of
from bayes_le.runs.double_counting import review_observations
from bayes_le.runs.estimates import Estimator
from bayes_le.runs.fitting import estimate_answer
from bayes_le.runs.joint import Marginal, joint_answers
from bayes_le.runs.tasks import Answer, kept, recorded_options

NAME = "custom"
LABELS = ModelLabels("The model is your own, so nothing here can vouch for its assumptions.")
_MOST_INPUTS = 8  # Shapley shares cost 2^n regressions
_OWN_DATA = Note("own_data", "The model is your own, and uses only the data that you put in it.")
_COMPILED_AGAIN = Note(
    "compiled_again",
    "The observations are not pm.Data, so the model was compiled again for each population. As "
    "pm.Data, with whatever else differs between populations, they would need it only once.",
)


class PyMCModel(Protocol):
    """A `pm.Model`, known without importing PyMC."""

    named_vars: Any


def is_pymc_model(model: object) -> bool:
    """Whether it is a `pm.Model`."""
    return hasattr(model, "named_vars")


@dataclass(frozen=True)
class PyMCFitting:
    """The `Job` of fitting the model that `build` gives. Ten thousand models would fill memory."""

    build: Callable[[], Any]

    def digested(self) -> Any:
        """A checkpoint knows the model itself, since `build` may read it from anywhere."""
        return compiled.definition(self.build())

    def result(self, population: Population, options: Options, *, checks: bool = True) -> Fit:
        """The fit; without `checks`, it has no prior, predictions or likelihood."""
        return self._fit(population, options, checks)[1]

    def answer(self, population: Population, options: Options) -> Answer:
        """Its row in a batch."""
        model, fit = self._fit(population, options, False)
        answer = estimate_answer(_flat(fit.posterior), _ages(fit.posterior), fit._record)
        if any(hasattr(model.rvs_to_values[one], "data") for one in model.observed_RVs):
            return replace(answer, assumptions=(*answer.assumptions, _COMPILED_AGAIN))
        return answer

    def checked(self, population: Population) -> Any:
        """The model, if it gives this population a life expectancy."""
        with compiled.LOCK:
            model = self.build()
            if len(dims := model.named_vars_to_dims.get("mx") or []) == 1:
                check_age_order(model, dims[0])
            if "e0" not in model.named_vars:
                if (shape := shape_of(model, "mx")) != (len(population.ages),):
                    raise InputError(
                        f"mx has shape {shape}; the data have {len(population.ages)} age groups."
                    )
            elif model["e0"].ndim:
                raise InputError(
                    f"e0 has shape {shape_of(model, 'e0')}, and the data are one population. Give "
                    "all the populations that the model describes, or make e0 a single number."
                )
        return model

    def _fit(self, population: Population, options: Options, checks: bool) -> tuple[Any, Fit]:
        build = partial(self.checked, population)
        model, draws, chains, record = _sampled(build, options, population)
        values, ages, record = _marginal(draws, population, record)
        further = Estimator([population], options).estimates(0, values, ages)
        shape = draws["e0"].shape
        posterior = draws.assign(
            {k: (("chain", "draw"), v.reshape(shape)) for k, v in further.draws.items()}
        )
        groups = {"posterior": posterior, "sample_stats": chains.statistics}
        if checks:
            drawn = predictions.checks(model, chains.posterior, options)
            if "prior" in drawn:
                drawn["prior"] = with_table(drawn["prior"], population)
            groups |= drawn
        return model, Fit(population, groups, further.recorded(record))


def fit_together(model: Any, populations: Populations, options: Options) -> Batch:
    """One model of all the populations, with dimensions for them. Its draws stay joint."""
    check_names(populations, "estimate")
    name = "e0" if "e0" in model.named_vars else "mx"
    found = {name: positions(model, name, populations)}
    if name == "e0" and "mx" in model.named_vars:
        with suppress(InputError):  # these may be other rates than the populations' own
            found["mx"] = positions(model, "mx", populations)
    _, draws, chains, shared = _sampled(lambda: model, options)
    shared = replace(shared, assumptions=(found[name].remark, *shared.assumptions))

    def marginal(at: int, population: Population) -> Marginal:
        own = {
            name: draws[name].isel({dim: each[at] for dim, each in along.items()}, drop=True)
            for name, (along, _) in found.items()
        }
        posterior = with_table(xr.Dataset(own), population)
        return _marginal(posterior, population, shared)

    members = list(populations.values())
    estimator = Estimator(members, options, borrow=False)
    marginals = starmap(marginal, enumerate(members))
    answers = joint_answers(marginals, estimator, tables.survival_draws(len(members)))
    batch = gather(populations, dict(zip(populations, answers, strict=True)), "estimate", options)
    # What the populations share, such as the slope on a covariate, is kept beside them.
    own_dims = {"population", *found[name].along}
    for variable, values in draws.items():
        if not own_dims & {variable, *values.dims} and variable not in batch.posterior:
            labels = {k: values[k] for k in values.dims[2:] if k in values.coords}
            thinned = kept(flat_draws(draws, str(variable)))[None]
            batch.posterior[variable] = xr.DataArray(thinned, labels, values.dims)
    chosen = kept(np.arange(options.chains * options.draws)).astype(int)
    whole = {"posterior": draws, "sample_stats": chains.statistics.drop_attrs()}
    groups = {name: in_chains(own, chosen, options.chains) for name, own in whole.items()}
    batch._groups = groups | predictions.checks(model, groups["posterior"], options)
    return batch


def _sampled(
    build: Callable[[], Any], options: Options, alone: Population | None = None
) -> tuple[Any, xr.Dataset, Chains, Record]:
    """The model, each named variable's draws, all that the sampler gave, and the record so far."""
    from pymc.printing import str_for_model

    if options.method == "laplace":
        raise InputError(
            "A PyMC model of your own is sampled by NUTS; use the method nuts. For a hazard of "
            "your own on the fast path, see models.Hazard."
        )
    # In one step, since another thread's `build` may put other data into the very same model.
    with compiled.LOCK:
        model = build()
        printed, noticed = str_for_model(model), review_observations(model)
        with plainly_labelled(model):
            sample = nuts.prepared(model, options)
    chains, remarks = sample()
    said = by_severity([*remarks, *noticed])
    unknowns = [variable.name for variable in model.free_RVs]
    draws = chains.posterior[unknowns + [one.name for one in model.deterministics]].drop_attrs()
    draws = draws if alone is None else with_table(draws, alone)
    checked = {name: draws[name].to_numpy() for name in ("e0", *unknowns) if name in draws}
    # Without the data's lines, whose values would make each population's model read as another.
    hidden = tuple(f"{one.name} = " for one in model.data_vars)
    lines = [one for one in printed.split("\n") if not one.strip().startswith(hidden)]
    record = Record(
        model=NAME,
        settings={"kind": "PyMC", "description": "\n".join(lines)},
        options=recorded_options(options),
        diagnostics=diagnose_chains(checked, int(chains.statistics["diverging"].sum())),
        assumptions=tuple(said["notes"]),
        warnings=tuple(said["warnings"]),
        conflicts=tuple(said["conflicts"]),
        inputs={name: name for name in unknowns} if len(unknowns) <= _MOST_INPUTS else {},
        labels=LABELS,
    )
    return model, draws, chains, record


def _marginal(posterior: xr.Dataset, population: Population, record: Record) -> Marginal:
    """One population's draws, and its whole record."""
    values = _flat(posterior)
    conflicts = (*population.conflicts, *record.conflicts)
    if not np.isfinite(values["e0"]).all() or ("mx" in values and (values["mx"] < 0).any()):
        conflicts += (
            Conflict(
                "impossible_draws",
                "Some draws have a negative death rate, or an e0 that is not finite.",
            ),
        )
    misfit = _misfit(population, posterior)
    record = replace(
        record,
        assumptions=(*population.notes, *record.assumptions, _OWN_DATA),
        warnings=(*population.warnings, *doubts(population), *record.warnings, *misfit),
        conflicts=conflicts,
    )
    return Marginal(values, _ages(posterior), record)


def _flat(posterior: xr.Dataset) -> dict[str, Array]:
    return {str(name): flat_draws(posterior, str(name)) for name in posterior}


def _ages(posterior: xr.Dataset) -> Array | None:
    return posterior["age"].to_numpy() if "ex" in posterior and "age" in posterior else None


def with_table(draws: xr.Dataset, population: Population) -> xr.Dataset:
    """With the life table of `mx`, unless the model has its own. Its own `e0` is kept."""
    draws = draws.drop_attrs()
    is_by_age = "mx" in draws and draws["mx"].shape[2:] == (len(population.ages),)
    if "e0" in draws and ("ex" in draws or not is_by_age):
        return draws
    with np.errstate(all="ignore"):  # a prior's far tails overflow harmlessly
        columns = table_columns(_table(draws["mx"].to_numpy(), population))
    own = set(draws) - {"mx"} if "e0" in draws else ()
    table = {k: (("chain", "draw", *d), v) for k, (d, v) in columns.items() if k not in own}
    return draws.assign(table).assign_coords(age=population.ages.lower)


def _table(mx: Array, population: Population) -> Any:
    sex, human = population.sex, population.is_human
    return life_table(mx, population.ages, sex=sex, human=human, radix=RADIX)


def _misfit(population: Population, posterior: Mapping[Any, xr.DataArray]) -> list[Remark]:
    """A hazard that does not fit gives a narrow interval, and no check of the sampler sees it."""
    if "ex" not in posterior:
        return []
    low, e0, high = np.quantile(posterior["e0"], [0.005, 0.5, 0.995])
    found = [out_of_range(e0)] * is_out_of_range(population, e0)
    if not low <= (tabled := float(np.median(posterior["ex"][..., 0]))) <= high:
        found.append(
            Doubt(
                "own_e0",
                "The model's own e0 is {e0:.2f}, but its life table gives {tabled:.2f}.",
                e0=e0,
                tabled=tabled,
            )
        )
    deaths, lived = population.deaths, population.person_years
    if deaths is None or lived is None or not (np.isfinite(deaths).all() and (lived > 0).all()):
        return found
    # As for exact Poisson limits, the rates' upper limit counts one death more in each group.
    counts = np.random.default_rng(0).gamma([[deaths + 1], [deaths]], size=(2, 400, len(deaths)))
    shortest, longest = _table(counts / lived, population).ex[..., 0]
    if high < np.quantile(shortest, 0.005) or low > np.quantile(longest, 0.995):
        found.append(
            Doubt(
                "own_model_misfit",
                "The model's e0, {e0:.1f}, is farther than chance allows from that of the deaths "
                "and exposure themselves, {observed:.1f}. Unless it is meant to correct them, it "
                "does not fit, and its interval is too narrow.",
                e0=e0,
                observed=_table(deaths / lived, population).ex[0],
            )
        )
    return found
