"""A `Fit` from a PyMC model of the user's own."""

from typing import Any

import xarray as xr

from bayes_le.data import Population
from bayes_le.demography import life_table
from bayes_le.errors import InputError
from bayes_le.fitting.fits import recorded_options
from bayes_le.inference.diagnostics import diagnose_chains
from bayes_le.inference.options import Options
from bayes_le.inference.samplers import sample_model
from bayes_le.inference.stack import group
from bayes_le.models.program import RADIX, table_columns
from bayes_le.results.fit import Fit
from bayes_le.results.record import Record


def fit_pymc(model: Any, population: Population, options: Options) -> Fit:
    """NUTS on a model that names `e0`, or death rates `mx` on the population's ages, or both."""
    import pymc as pm

    _check(model, population, options)
    chains = sample_model(model, options)
    unknowns = [variable.name for variable in model.free_RVs]
    named = unknowns + [variable.name for variable in model.deterministics]
    posterior = _with_table(chains.posterior[named], population)
    groups = {"posterior": posterior, "sample_stats": chains.statistics}
    groups |= _checks(model, chains.posterior[unknowns], population, options)
    checked = {name: posterior[name].to_numpy() for name in ("e0", *unknowns)}
    record = Record(
        model="custom",
        settings={"kind": "PyMC", "description": pm.printing.str_for_model(model)},
        options=recorded_options(options),
        diagnostics=diagnose_chains(checked, int(chains.statistics["diverging"].sum())),
        assumptions=population.notes,
        # Shapley shares cost 2^n regressions.
        inputs={name: name for name in unknowns} if len(unknowns) <= 8 else {},
    )
    return Fit(population, groups, record)


def _check(model: Any, population: Population, options: Options) -> None:
    if options.method == "laplace":
        raise InputError("A PyMC model of your own is sampled by NUTS; use the method nuts.")
    if "e0" in model.named_vars:
        return
    if "mx" not in model.named_vars:
        raise InputError(
            "The PyMC model needs a variable named e0, or one named mx that holds the death rate "
            "of each age group: pm.Deterministic('mx', ...)."
        )
    if (shape := tuple(model["mx"].shape.eval(mode="FAST_COMPILE"))) != (len(population.ages),):
        raise InputError(f"mx has shape {shape}; the data have {len(population.ages)} age groups.")


def _with_table(draws: xr.Dataset, population: Population) -> xr.Dataset:
    draws = draws.drop_attrs()
    if "e0" in draws:
        return draws
    columns = life_table(
        draws["mx"].to_numpy(),
        population.ages,
        sex=population.sex,
        human=population.is_human,
        radix=RADIX,
    )
    table = {k: (("chain", "draw", *d), v) for k, (d, v) in table_columns(columns).items()}
    return draws.assign(table).assign_coords(age=population.ages.lower)


def _checks(
    model: Any, posterior: xr.Dataset, population: Population, options: Options
) -> dict[str, xr.Dataset]:
    import pymc as pm

    from bayes_le.inference.stack import to_inference_data

    groups = {}
    seeded = {"model": model, "random_seed": options.seed}
    # Neither a potential nor an improper prior can be simulated from.
    proper = not any(v.owner.op.name in ("flat", "half_flat") for v in model.free_RVs)
    if proper and not model.potentials:
        before = pm.sample_prior_predictive(min(options.draws, 1000), **seeded)
        groups["prior"] = _with_table(group(before, "prior"), population)
        if model.observed_RVs:
            groups["prior_predictive"] = group(before, "prior_predictive")
    if model.observed_RVs:
        result = to_inference_data({"posterior": posterior})
        after = pm.sample_posterior_predictive(result, progressbar=False, **seeded)
        groups |= {name: group(after, name) for name in ("posterior_predictive", "observed_data")}
        result = pm.compute_log_likelihood(result, model=model, progressbar=False)
        groups["log_likelihood"] = group(result, "log_likelihood")
    return {name: found.drop_attrs() for name, found in groups.items()}
