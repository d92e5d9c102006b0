"""The prior on a human population's death rates: that of populations with its age structure."""

from typing import NamedTuple

import numpy as np

from bayes_le.models.census.cells import YEARS, GraduatedCounts, overlap
from bayes_le.priors.census import STRUCTURE, MortalityPrior
from bayes_le.priors.gaussians import Floats, GaussianMixture
from bayes_le.priors.human import ABRIDGED

# All are judgement, some with the scores of models/census/score.py in view.
DEGREES_OF_FREEDOM = 12.0
SCALE_INFLATION = 1.05
"""The multivariate t's scale, as a multiple of the learned standard deviations."""

RECONCILED_PROBABILITY = 0.5
"""The prior probability that counts are official estimates, and not censuses as enumerated."""

# For structures unlike any learned: probability, and standard deviations by age and overall.
_OUTLIER_COMPONENTS = np.array([[0.03, 0.1, 0.05], [0.018, 0.3, 0.2], [0.002, 1.5, 1.0]])
# On the variance of graduation, which is a guess and must not pass for an observation.
_GRADUATION_INFLATION = 9.0
_MIN_WEIGHT = 0.01  # of ordinary times, and of a crisis
_NEGLIGIBLE_WEIGHT = 1e-4  # as a share of the largest, in ordinary times or in a crisis


class SchedulePrior(NamedTuple):
    """The learned prior, conditioned on an age structure.

    Attributes:
        log_rates: A Gaussian on abridged log rates in ordinary times, and one in a crisis.
        initial_log_mx: Log rates near the posterior's.
        coverage_error: A Gaussian on log(counted ÷ true) in the groups of `STRUCTURE`.
        is_outlier: Whether the structure is outside the range that was learned from.
    """

    log_rates: GaussianMixture
    initial_log_mx: Floats
    coverage_error: GaussianMixture
    is_outlier: bool


def schedule_prior(
    learned: MortalityPrior,
    structure_errors: GaussianMixture,
    counts: GraduatedCounts,
    yearly_births: tuple[float, float],
    infant_rate: tuple[float, float] | None,
    heaped: bool,
) -> SchedulePrior:
    """Births and the infant death rate each come as a logarithm and its standard deviation.

    The infant rate only weights the components. It is the likelihood that fits it.
    """
    rates, groups = len(ABRIDGED), len(STRUCTURE)
    membership = overlap(YEARS, np.array(STRUCTURE.bounds))
    grouped = membership @ counts.counts
    shares = membership * counts.counts / grouped[:, None]
    noise = _GRADUATION_INFLATION * shares @ counts.covariance @ shares.T
    noise += np.diag(1 / (grouped + 1))
    noise += yearly_births[1] ** 2

    mixture, count = learned.mixture, len(learned.is_crisis)
    probability, by_age_sd, overall_sd = _OUTLIER_COMPONENTS.T[..., None, None]
    errors = GaussianMixture.concatenate(
        GaussianMixture.zero_mean(np.ones(1), np.zeros((1, groups, groups))),
        structure_errors,
        GaussianMixture.zero_mean(
            probability.ravel(), by_age_sd**2 * np.eye(groups) + overall_sd**2
        ),
    )
    reconciled = np.full(count, RECONCILED_PROBABILITY * (not heaped))
    error_weights = [
        reconciled,
        (1 - reconciled) * learned.error_weights.T,
        probability[..., 0] + 0 * reconciled,
    ]
    weights = (np.vstack(error_weights) * mixture.weights).ravel()
    is_crisis = np.resize(learned.is_crisis, len(weights)).astype(np.intp)
    # The state is the log rates, the true structure, and its error; counts are the last two summed.
    state = np.eye(rates + 2 * groups)
    true, error = state[:-groups], state[-groups:]
    loading, observed = true[rates:] + error, np.log(grouped) - yearly_births[0]
    if infant_rate is not None:
        loading, observed = np.vstack([loading, state[0]]), np.r_[observed, infant_rate[0]]
        noise = np.pad(noise, (0, 1))
        noise[-1, -1] = infant_rate[1] ** 2

    # Every pair of components gets its responsibility, but only the probable are conditioned.
    pairs = mixture.linear_map(loading @ true.T).convolve(errors.linear_map(loading @ error.T))
    pairs = GaussianMixture(weights, pairs.means, pairs.covariances + noise)
    weights = pairs.responsibilities(observed[None])[0]
    best = np.array([weights[is_crisis == one].max(initial=0) for one in (0, 1)])
    kept = np.flatnonzero(weights >= _NEGLIGIBLE_WEIGHT * best[is_crisis])
    true_parts, error_parts = mixture.take(kept % count), errors.take(kept // count)
    covariances = np.zeros((len(kept), len(state), len(state)))
    covariances[:, :-groups, :-groups] = true_parts.covariances
    covariances[:, -groups:, -groups:] = error_parts.covariances
    mixture = GaussianMixture(
        weights[kept], np.hstack([true_parts.means, error_parts.means]), covariances
    )
    mixture = posterior = mixture.condition(
        loading[:groups], observed[:groups], noise[:groups, :groups]
    )
    if infant_rate is not None:
        posterior = mixture.condition(loading[groups:], observed[groups:], noise[groups:, groups:])
    mixture, posterior = (one._replace(weights=weights[kept]) for one in (mixture, posterior))
    log_rates = mixture.marginal(slice(rates)).moment_matched(is_crisis[kept])
    is_outlier = bool(weights[-2 * count :].sum() > 0.5)
    weights = log_rates.weights + _MIN_WEIGHT
    return SchedulePrior(
        log_rates._replace(weights=weights / weights.sum()),
        np.average(posterior.means[:, :rates], 0, posterior.weights),
        posterior.marginal(slice(-groups, None)).moment_matched(),
        is_outlier,
    )
