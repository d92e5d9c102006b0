"""A user's own PyMC model: of one population, of each in a batch, or of all of them at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import xarray as xr

from bayes_le.data import Population, Populations
from bayes_le.data.plausibility import is_out_of_range, out_of_range
from bayes_le.data.remarks import Conflict, Doubt, Note, Remark
from bayes_le.data.validation import listed
from bayes_le.demography import life_table
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.diagnostics import diagnose_chains
from bayes_le.inference.nuts import Chains
from bayes_le.inference.options import Options
from bayes_le.inference.program import RADIX, ModelLabels, table_columns
from bayes_le.results import tables
from bayes_le.results.batch import Batch
from bayes_le.results.fit import Fit, Record, flat_draws
from bayes_le.runs import compiled, predictions
from bayes_le.runs.batch import check_names, gather
from bayes_le.runs.estimates import Estimator
from bayes_le.runs.fitting import estimate_answer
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
        answer = _answer(fit.posterior, fit._record)
        if any(hasattr(model.rvs_to_values[one], "data") for one in model.observed_RVs):
            return replace(answer, assumptions=(*answer.assumptions, _COMPILED_AGAIN))
        return answer

    def checked(self, population: Population) -> Any:
        """The model, if it gives this population a life expectancy."""
        with compiled.LOCK:
            model = self.build()
            if "e0" not in model.named_vars:
                if (shape := _shape(model, "mx")) != (len(population.ages),):
                    raise InputError(
                        f"mx has shape {shape}; the data have {len(population.ages)} age groups."
                    )
            elif model["e0"].ndim:
                raise InputError(
                    f"e0 has shape {_shape(model, 'e0')}, and the data are one population. Give "
                    "all the populations that the model describes, or make e0 a single number."
                )
        return model

    def _fit(self, population: Population, options: Options, checks: bool) -> tuple[Any, Fit]:
        build = partial(self.checked, population)
        model, draws, chains, record = _sampled(build, options, population)
        posterior, record = _estimated(draws, population, record, options)
        groups = {"posterior": posterior, "sample_stats": chains.statistics}
        if checks:
            drawn = predictions.checks(model, chains.posterior, options)
            if "prior" in drawn:
                drawn["prior"] = with_table(drawn["prior"], population)
            groups |= drawn
        return model, Fit(population, groups, record)


def fit_together(model: Any, populations: Populations, options: Options) -> Batch:
    """One model of all the populations, with a dimension for them. Its draws stay joint."""
    check_names(populations, "estimate")
    dim, places, remark = _population_dimension(model, populations)
    _, draws, _, shared = _sampled(lambda: model, options)
    shared = replace(shared, assumptions=(remark,))
    answers, tabled = {}, tables.survival_draws(len(populations))
    answering = [name for name in draws if name in ("e0", "mx") and dim in draws[name].dims]
    for (key, population), place in zip(populations.items(), places, strict=True):
        own = draws[answering].isel({dim: place}, drop=True)
        posterior, record = _estimated(own, population, shared, options)
        answer = _answer(posterior, record)
        answers[key] = replace(answer, table=tables.thinned(answer.table, tabled))
    batch = gather(populations, answers, "estimate", options)
    # What the populations share, such as the slope on a covariate, is kept beside them.
    for name, values in draws.items():
        if not {dim, "population"} & {name, *values.dims} and name not in batch.posterior:
            thinned = kept(flat_draws(draws, str(name)))[None]
            labels = {k: values[k] for k in values.dims[2:] if k in values.coords}
            batch.posterior[name] = xr.DataArray(thinned, labels, values.dims)
    return batch


def _shape(model: Any, name: str) -> tuple[int, ...]:
    if name not in model.named_vars:
        raise InputError(
            "The PyMC model needs a variable named e0, or one named mx that holds the death rate "
            "of each age group: pm.Deterministic('mx', ...)."
        )
    dims = model.named_vars_to_dims.get(name)
    if dims and all(model.coords.get(dim) is not None for dim in dims):
        return tuple(len(model.coords[dim]) for dim in dims)
    return tuple(model[name].shape.eval(mode="FAST_COMPILE").tolist())


def _population_dimension(model: Any, populations: Populations) -> tuple[str, list[int], Remark]:
    """The dimension's name, each population's place along it, and how they were matched."""
    name = "e0" if "e0" in model.named_vars else "mx"
    shape, count = _shape(model, name), len(populations)
    given = model.named_vars_to_dims.get(name) or [None] * len(shape)
    dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given)]
    axes = [axis for axis, size in enumerate(shape) if size == count and dims[axis] != "age"]
    if len(shape) != (1 if name == "e0" else 2) or not axes:
        refused = f" ({len(populations.failures):,} more were refused)" * bool(populations.failures)
        raise InputError(
            f"The data hold {count:,} populations{refused}, and the model's {name} has shape "
            f"{shape}. Give it a dimension for the populations; or give a function from a "
            "population to its model; or choose one population, with read(data, where=...)."
        )
    for population in populations.values() if name == "mx" else ():
        if (groups := len(population.ages)) != shape[1 - axes[0]]:
            raise InputError(f"mx has shape {shape}; {population.name} has {groups} age groups.")
    dim = dims[axes[0]]
    labels = model.coords.get(dim) or range(count)
    texts = [" ".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in labels]
    for names in ([" ".join(key) for key in populations], [p.name for p in populations.values()]):
        if sorted(names) == sorted(texts):
            places = {text: place for place, text in enumerate(texts)}
            remark = Note(
                "joint_model",
                "One model describes all the populations, which were found in {dim} by name.",
                dim=dim,
            )
            return dim, [places[one] for one in names], remark
    if list(labels) != list(range(count)):
        raise InputError(
            f"The labels of the model's {dim} ({listed(texts, 3)}) are not the populations' names "
            f"({listed(names, 3)}). Use coords={{{dim!r}: [p.name for p in data.values()]}}."
        )
    remark = Note(
        "joint_model",
        "One model describes all the populations, taken to lie along {dim} in their order.",
        dim=dim,
    )
    return dim, list(range(count)), remark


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
        sample, printed = compiled.prepared(model, options), str_for_model(model)
    chains = sample()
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
        inputs={name: name for name in unknowns} if len(unknowns) <= _MOST_INPUTS else {},
        labels=LABELS,
    )
    return model, draws, chains, record


def _estimated(
    draws: xr.Dataset, population: Population, record: Record, options: Options
) -> tuple[xr.Dataset, Record]:
    """One population's draws with its life table and further estimates, and its whole record."""
    posterior = with_table(draws, population)
    values = _flat(posterior)
    further = Estimator([population], options).estimates(0, values, _ages(posterior))
    conflicts = population.conflicts
    if not np.isfinite(values["e0"]).all() or ("mx" in values and (values["mx"] < 0).any()):
        conflicts += (
            Conflict(
                "impossible_draws",
                "Some draws have a negative death rate, or an e0 that is not finite.",
            ),
        )
    record = replace(
        record,
        assumptions=(*population.notes, *record.assumptions, _OWN_DATA),
        warnings=(*population.warnings, *_doubts(population, posterior)),
        conflicts=conflicts,
    )
    shape = posterior["e0"].shape
    added = {name: (("chain", "draw"), own.reshape(shape)) for name, own in further.draws.items()}
    return posterior.assign(added), further.recorded(record)


def _answer(posterior: xr.Dataset, record: Record) -> Answer:
    return estimate_answer(_flat(posterior), _ages(posterior), record)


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


def _doubts(population: Population, posterior: Mapping[Any, xr.DataArray]) -> list[Remark]:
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
