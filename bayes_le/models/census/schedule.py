"""The prior on a human population's death rates: that of populations with its age structure."""

from typing import NamedTuple

import numpy as np

from bayes_le.models.census.cells import YEARS, Spread, overlap
from bayes_le.priors.census import STRUCTURE
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.human import ABRIDGED

TEMPER = 2.0
"""Windows of one country resemble each other, so a learned kind is trusted less than it claims."""

DEGREES_OF_FREEDOM = 12.0
SPREAD = 1.05
"""The multivariate t's scale, as a multiple of the learned standard deviations."""

# How far a structure may be from any that was learned: probability, by age, and as a whole.
_STRANGENESS = np.array([[0.9, 0.0, 0.0], [0.08, 0.1, 0.05], [0.018, 0.3, 0.2], [0.002, 1.5, 1.0]])
_STRANGE = 2
# Spreading a group smoothly is a guess, and must not pass for an observation.
_GUESSED = 9.0


class Schedule(NamedTuple):
    """A Gaussian on abridged log rates, a first guess at them, and whether it is out of range."""

    mean: Floats
    covariance: Floats
    guess: Floats
    is_strange: bool


def schedule_prior(
    learned: Gaussians,
    counts: Spread,
    yearly_births: tuple[float, float],
    infant_rate: tuple[float, float] | None,
    heaped: bool,
) -> Schedule:
    """Births and the infant death rate each come as a logarithm and its standard deviation.

    The infant rate only chooses among the kinds of population. It is the likelihood that fits it.
    """
    rates = len(ABRIDGED)
    member = overlap(YEARS, np.array(STRUCTURE.bounds))
    grouped = member @ counts.counts
    shares = member * counts.counts / grouped[:, None]
    noise = _GUESSED * shares @ counts.covariance @ shares.T + np.diag(1 / (grouped + 1))
    noise += yearly_births[1] ** 2
    probability, by_age, whole = _STRANGENESS[int(heaped) :].T
    strangeness = np.zeros((len(probability), *learned.covariances.shape[1:]))
    strangeness[:, rates:, rates:] = (by_age**2)[:, None, None] * np.eye(len(STRUCTURE))
    strangeness[:, rates:, rates:] += (whole**2)[:, None, None]

    identity = np.eye(rates + len(STRUCTURE))
    kinds = learned.plus(Gaussians.centred(probability, strangeness))
    kinds = kinds.given(identity[rates:], np.log(grouped) - yearly_births[0], noise, TEMPER)
    kinds = fitted = Gaussians(
        kinds.weights, kinds.means[:, :rates], kinds.covariances[:, :rates, :rates]
    )
    if infant_rate is not None:
        log_rate, error = np.array([infant_rate]).T
        fitted = kinds.given(identity[:1, :rates], log_rate, error[None] ** 2, TEMPER)
    _, mean, covariance = kinds._replace(weights=fitted.weights).merged()
    strange = fitted.weights[(_STRANGE - heaped) * len(learned.weights) :].sum() > 0.5
    return Schedule(mean[0], covariance[0], fitted.weights @ fitted.means, bool(strange))
