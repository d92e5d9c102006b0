"""A model fitted again with one of its settings changed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError
from bayes_le.fitting.fits import fit_population
from bayes_le.inference.options import Options
from bayes_le.models.base import Model
from bayes_le.priors import Between, Measurement
from bayes_le.priors.values import describe
from bayes_le.results.fit import Fit
from bayes_le.results.intervals import interval

CHANGES = {"lower": (-1, 1), "higher": (1, 1), "narrower": (0, 0.5), "wider": (0, 2)}
"""How far each moves a prior's centre, in standard deviations, and the factor on its spread."""

_SPREADS = ("coverage_by_age",)
# What is taken as exact has no spread of its own, so it borrows that of these usual errors.
_USUAL_ERROR = {
    **{k: k for k in ("birth_registration", "death_registration", "coverage", "infant_coverage")},
    "births": "birth_registration",
    "relative_coverage": "coverage",
}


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


def refitted(fit: Fit, model: Any, options: Options) -> Iterator[Outcome]:
    """Every change to each setting that this population's fit depends on, on the same seed."""
    for setting in settings_of(model) if isinstance(model, Model) else ():
        for change, value in _alternatives(setting).items():
            said = f"{value:.1%}" if setting.field in _SPREADS else describe(value)
            try:
                other = fit_population(
                    setting.changed(value), fit.population, options, checks=False
                )
            except BayesLEError as refusal:
                yield Outcome(setting.name, change, said, np.full(3, np.nan), "", str(refusal))
                continue
            if np.array_equal(other.draws(), fit.draws()):
                break  # these data make no use of it
            limits = interval(other.draws(), fit.level)
            yield Outcome(setting.name, change, said, limits, other.method, other.status)


def settings_of(model: Any) -> Iterator[Setting]:
    """Each field, and each of those within its measurement errors or its groups of ages."""

    def changed(field: str, put: Callable[[Any], Any], value: Any) -> Any:
        return replace(model, **{field: put(value)})

    def in_group(groups: Mapping[Any, Any], age: Any, value: Any) -> dict[Any, Any]:
        return {**groups, age: value}

    for field in (one.name for one in fields(model) if one.repr):
        value = getattr(model, field)
        if isinstance(value, Measurement):
            for inner in settings_of(value):
                yield inner._replace(changed=partial(changed, field, inner.changed))
        elif isinstance(value, Mapping):
            for age, share in value.items():
                put = partial(in_group, value, age)
                yield Setting(f"{field}_{age:g}", field, share, partial(changed, field, put))
        else:
            yield Setting(field, field, value, partial(changed, field, lambda new: new))


def _alternatives(setting: Setting) -> dict[str, Any]:
    value = setting.value
    if isinstance(value, Between) and value.lower > 0:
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
    """On the log scale, so that it stays positive."""
    centre, spread = prior.log_moments()
    limits = centre + step * spread + factor * (np.log([prior.lower, prior.upper]) - centre)
    lower, upper = np.exp(limits).tolist()
    return Between(lower, upper, prior.probability)
