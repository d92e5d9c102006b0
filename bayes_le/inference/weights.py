"""Importance weights: Pareto smoothing, effective sample size and resampling.

The smoothing and its constants are those of Vehtari and others (2024), and give what ArviZ's
`psislw` gives. It is written here because importing ArviZ takes a hundred times as long as a fit.
"""

import numpy as np

from bayes_le.demography.backend import Array


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Normalised Pareto-smoothed importance weights, and their Pareto k."""
    if not np.isfinite(log_ratios.max()):
        raise np.linalg.LinAlgError("the log density is not finite near its mode")
    weights = np.exp(log_ratios - log_ratios.max())
    tail_size = int(min(3 * np.sqrt(len(weights)), len(weights) / 5))
    largest = np.argpartition(weights, -tail_size - 1)[-tail_size - 1 :]
    largest = largest[np.argsort(weights[largest])]
    threshold, tail = weights[largest[0]], largest[1:]
    exceedances = weights[tail] - threshold
    quartile = exceedances[int(tail_size / 4 - 0.5)]
    if quartile < 1e-12:
        # Either the largest weights are equal, or a few dwarf all the rest.
        return weights / weights.sum(), 0.0 if threshold > 0.1 else np.inf
    k, scale = _fit_generalised_pareto(exceedances, quartile)
    survival = 1 - (np.arange(tail_size) + 0.5) / tail_size
    weights[tail] = np.minimum(threshold + scale * (survival**-k - 1) / k, 1)
    return weights / weights.sum(), k


def _fit_generalised_pareto(exceedances: Array, quartile: float) -> tuple[float, float]:
    """The shape k and the scale, by Zhang and Stephens's (2009) profile likelihood on a grid."""
    count, nodes = len(exceedances), 30 + int(np.sqrt(len(exceedances)))
    thetas = (np.sqrt(nodes / (np.arange(nodes) + 0.5)) - 1) / (3 * quartile) - 1 / exceedances[-1]
    shapes = np.log1p(np.outer(thetas, exceedances)).mean(axis=1)
    theta = softmax(count * (np.log(thetas / shapes) - shapes)) @ thetas
    shape = np.log1p(theta * exceedances).mean()
    # A weak prior, worth ten observations, shrinks k towards 0.5.
    return float((count * shape + 5) / (count + 10)), float(shape / theta)


def softmax(log_weights: Array, axis: int = -1) -> Array:
    """Weights that add up to 1."""
    weights = np.exp(log_weights - log_weights.max(axis=axis, keepdims=True))
    return weights / weights.sum(axis=axis, keepdims=True)


def effective_sample_size(weights: Array) -> float:
    """Kish's: how many equally weighted draws these are worth."""
    return float(weights.sum() ** 2 / (weights @ weights))


def systematic(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: ascending indices in proportion to the weights."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1])


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling in random order, with the copies of a draw kept together.

    Copies then look like a chain that stood still, so ArviZ counts them as no new draws.
    """
    copies = np.bincount(systematic(weights, count, rng))
    order = rng.permutation(np.flatnonzero(copies))
    return np.repeat(order, copies[order])
