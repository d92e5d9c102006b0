"""A fit under other priors: fitted again where a setting holds the prior, else reweighted."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_le.data import Population
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError
from bayes_le.inference.diagnostics import diagnose_weights
from bayes_le.inference.numpy_graph import Trace
from bayes_le.inference.options import Options
from bayes_le.inference.program import Description, bind
from bayes_le.inference.summaries import interval
from bayes_le.inference.weights import smoothed_weights
from bayes_le.priors import Between, Measurement
from bayes_le.priors.values import describe, is_pymc
from bayes_le.results.fit import Fit
from bayes_le.results.sensitivity import Sensitivity
from bayes_le.runs.fitting import Fitting, record_of

_COLUMNS = ["prior", "change", "setting", "e0", "e0_lower", "e0_upper", "method", "status"]
CHANGES = {"lower": (-1, 1), "higher": (1, 1), "narrower": (0, 0.5), "wider": (0, 2)}
"""How far each moves a prior's centre, in standard deviations, and the factor on its spread."""

_SPREADS = ("coverage_by_age",)
# What is taken as exact has no spread of its own, so it borrows that of these usual errors.
_USUAL_ERROR = {
    **{k: k for k in ("birth_registration", "death_registration", "coverage", "infant_coverage")},
    "births": "birth_registration",
    "relative_coverage": "coverage",
}
# A normal density raised to the power p has its spread divided by the root of p. Powers farther
# from 1 than these give weights too uneven to trust.
_POWERS = {"narrower": 2.0, "wider": 0.5}


def vary_priors(fit: Fit, model: Any, options: Options) -> Sensitivity:
    """The answer under each change to each prior of `model`, which gave `fit`."""
    rows = [
        (*one[:3], *one.limits, one.method, one.status)
        for one in (*_refitted(fit, model, options), *_reweighted(fit, model))
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[3:6], float))
    median, lower, upper = interval(fit.draws(), fit.level)
    table.insert(6, "shift", table["e0"] - median)
    table.insert(
        7, "width_ratio", (table["e0_upper"] - table["e0_lower"]) / (upper - lower or np.nan)
    )
    # By the limits as well as the median, since a prior may only widen the interval.
    moved = (table[_COLUMNS[3:6]] - [median, lower, upper]).abs().max(axis=1)
    order = (
        moved.groupby(table["prior"]).transform("max").sort_values(ascending=False, kind="stable")
    )
    return Sensitivity(fit, table.loc[order.index].reset_index(drop=True))


class Outcome(NamedTuple):
    """The answer under one change to one prior."""

    prior: str
    change: str
    setting: str
    limits: Array
    method: str
    status: str


class Setting(NamedTuple):
    """A model's setting, the field that it is in, and a function from a new value to a model."""

    name: str
    field: str
    value: Any
    changed: Callable[[Any], Any]


def _refitted(fit: Fit, model: Any, options: Options) -> Iterator[Outcome]:
    """Every change to each setting that this population's fit depends on, on the same seed."""
    for setting in settings_of(model, fit.population) if isinstance(model, Description) else ():
        for change, value in _alternatives(setting).items():
            said = f"{value:.1%}" if setting.field in _SPREADS else describe(value)
            try:
                other = Fitting(setting.changed(value)).posterior(fit.population, options)
            except BayesLEError as refusal:
                yield Outcome(setting.name, change, said, np.full(3, np.nan), "", str(refusal))
                continue
            if np.array_equal(e0 := other.values["e0"], fit.draws()):
                break  # these data make no use of it
            record, limits = (
                record_of(other.program, other.diagnostics, options),
                interval(e0, fit.level),
            )
            method = record.diagnostics.method
            yield Outcome(setting.name, change, said, limits, method, record.status)


def settings_of(model: Any, population: Population) -> Iterator[Setting]:
    """Each field, and each of those within its measurement errors, groups of ages or hazard."""

    def changed(field: str, put: Callable[[Any], Any], value: Any) -> Any:
        return replace(model, **{field: put(value)})

    def in_group(groups: Mapping[Any, Any], age: Any, value: Any) -> dict[Any, Any]:
        return {**groups, age: value}

    for field in (one.name for one in fields(model) if one.repr):
        value = getattr(model, field)
        if isinstance(value, Measurement):
            for inner in settings_of(value, population):
                yield inner._replace(changed=partial(changed, field, inner.changed))
        elif isinstance(value, Mapping):
            for age, share in value.items():
                put = partial(in_group, value, age)
                yield Setting(f"{field}_{age:g}", field, share, partial(changed, field, put))
        elif field == "hazard" and (law := getattr(bind(model, population), "law", None)):
            for name, prior in law.priors.items():
                put = partial(law.with_prior, name)
                yield Setting(name, field, prior, partial(changed, field, put))
        else:
            yield Setting(field, field, value, partial(changed, field, lambda new: new))


def _alternatives(setting: Setting) -> dict[str, Any]:
    value = setting.value
    if isinstance(value, Between):
        return {change: _moved(value, *by) for change, by in CHANGES.items()}
    if isinstance(value, bool) or not isinstance(value, Real) or not value:
        return {}
    if setting.field in _SPREADS:
        return {k: float(value) * factor for k, (_, factor) in CHANGES.items() if factor != 1}
    if setting.field in _USUAL_ERROR:
        _, usual = getattr(Measurement(), _USUAL_ERROR[setting.field]).log_moments()
        return {k: value * np.exp(step * usual) for k, (step, _) in CHANGES.items() if step}
    return {}


def _moved(prior: Between, step: float, factor: float) -> Between:
    """On the log scale if it is positive, so that it stays so. One from 0 stays at 0 or above."""
    if prior.lower <= 0:
        half = (prior.upper - prior.lower) / 2
        middle = prior.lower + half + step * half / 3**0.5
        least = -np.inf if prior.lower else 0.0
        return Between(max(middle - factor * half, least), middle + factor * half)
    centre, spread = prior.log_moments()
    points = {k: np.log(v) for k, v in vars(prior).items() if k != "probability"}
    moved = {k: centre + step * spread + factor * (v - centre) for k, v in points.items()}
    return replace(prior, **{k: float(np.exp(v)) for k, v in moved.items()})


def _reweighted(fit: Fit, model: Any) -> Iterator[Outcome]:
    """Changes to the prior on death rates, and to each prior that is a PyMC distribution."""
    for name, log_density in _pymc_priors(fit, model).items():
        for change, power in _POWERS.items() if np.ptp(log_density) > 0 else ():
            setting = f"its density to the power {power:g}"
            yield _outcome(fit, name, change, setting, (power - 1) * log_density)
    if isinstance(model, Description):
        yield from _death_rates(fit, model)


def _death_rates(fit: Fit, model: Description) -> Iterator[Outcome]:
    known = {str(name): fit.draws(str(name)) for name in fit.posterior}
    trace = Trace(bind(model, fit.population), (len(known["e0"]),), known=known)
    for name, prior in trace.priors.items():
        for change, (step, factor) in () if is_pymc(prior) else CHANGES.items():
            if (moved := prior.perturbed(step, factor)) is None:
                break
            other, shift = moved
            ratios = other.log_density(known[name]) - prior.log_density(known[name])
            setting = f"spread × {factor:g}"
            if step:
                setting = f"centred on rates × {np.exp(shift):.2g}"
            yield _outcome(fit, "death_rates", change, setting, ratios.ravel())


def _pymc_priors(fit: Fit, model: Any) -> dict[str, Array]:
    """The log density of each at every draw."""
    found = {
        str(name): fit.draws(str(name), "log_prior") for name in fit._groups.get("log_prior", ())
    }
    if isinstance(model, Description):
        own = [one.name for one in settings_of(model, fit.population) if is_pymc(one.value)]
        found = {name: found[name] for name in own if name in found}
    return {name: values.reshape(len(values), -1).sum(axis=1) for name, values in found.items()}


def _outcome(fit: Fit, prior: str, change: str, setting: str, log_ratios: Array) -> Outcome:
    weights, pareto_k = smoothed_weights(log_ratios)
    # Weights can only lose effective draws, of which the fit may have had fewer than it holds.
    kept = 1 / (weights @ weights) / len(weights)
    checks = diagnose_weights(pareto_k, kept * (fit.diagnostics.ess or len(weights)))
    problems = [failure.problem for failure in checks.failures]
    status = "; ".join(problems) or fit.status
    shares = [0.5, (1 - fit.level) / 2, (1 + fit.level) / 2]
    limits = np.quantile(fit.draws(), shares, weights=weights, method="inverted_cdf")
    return Outcome(prior, change, setting, limits, "reweighted", status)
