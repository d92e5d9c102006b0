"""The answer under a prior that no setting can change, from the draws that are already there."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_le._pymc import load_pymc
from bayes_le.demography.backend import Array
from bayes_le.fitting.refitting import CHANGES, Outcome, settings_of
from bayes_le.inference.diagnostics import diagnose_weights
from bayes_le.inference.importance import smoothed_weights
from bayes_le.inference.stack import group, to_inference_data
from bayes_le.models.base import Model, bind
from bayes_le.models.distributions import Distribution, MvStudentT
from bayes_le.models.graph import Dims
from bayes_le.models.numpy_graph import Trace
from bayes_le.priors.values import is_pymc
from bayes_le.results.fit import Fit

# A normal density raised to the power p has its spread divided by the root of p. Powers farther
# from 1 than these give weights too uneven to trust.
_POWERS = {"narrower": 2.0, "wider": 0.5}


def reweighted(fit: Fit, model: Any) -> Iterator[Outcome]:
    """Changes to the prior on death rates, and to each prior that is a PyMC distribution."""
    for name, log_density in _pymc_priors(fit, model).items():
        for change, power in _POWERS.items() if np.ptp(log_density) > 0 else ():
            setting = f"its density to the power {power:g}"
            yield _outcome(fit, name, change, setting, (power - 1) * log_density)
    if isinstance(model, Model):
        yield from _death_rates(fit, model)


def _death_rates(fit: Fit, model: Model) -> Iterator[Outcome]:
    known = {str(name): fit.draws(str(name)) for name in fit.posterior}
    priors: dict[str, Distribution] = {}

    class Listening(Trace):
        def latent(
            self, name: str, distribution: Distribution, dims: Dims = (), start: Array = None
        ) -> Array:
            priors[name] = distribution
            return super().latent(name, distribution, dims, start)

    Listening(bind(model, fit.population), (len(known["e0"]),), known=known)
    for name, prior in priors.items():
        if not isinstance(prior, MvStudentT):
            continue
        # The likeliest way for the mean log rate to be one standard deviation higher.
        loading = prior.cholesky.mean(axis=0)
        level = prior.cholesky @ loading / np.linalg.norm(loading)
        for change, (step, factor) in CHANGES.items():
            other = MvStudentT(
                prior.nu,
                prior.mean + step * level,
                prior.cholesky * factor,
                prior.whitener / factor,
            )
            ratios = other.log_density(known[name]) - prior.log_density(known[name])
            setting = f"spread × {factor:g}"
            if step:
                setting = f"centred on rates × {np.exp(step * level.mean()):.2g}"
            yield _outcome(fit, "death_rates", change, setting, ratios.ravel())


def _pymc_priors(fit: Fit, model: Any) -> dict[str, Array]:
    """The log density of each at every draw."""
    if isinstance(model, Model):
        return {
            one.name: load_pymc().logp(one.value, fit.draws(one.name)).eval()
            for one in settings_of(model)
            if is_pymc(one.value) and one.name in fit.posterior
        }
    unknowns = fit.posterior[[variable.name for variable in model.free_RVs]]
    found = load_pymc().stats.compute_log_prior(
        to_inference_data({"posterior": unknowns}), model=model, progressbar=False
    )
    return {
        str(name): values.to_numpy().reshape(len(fit.draws()), -1).sum(axis=1)
        for name, values in group(found, "log_prior").items()
    }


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
