"""Learn the census model's priors: `python -m models.census.learn_census`."""

import numpy as np
from scipy.special import softmax

from bayes_le.models.census import cells
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.schedule import TEMPER
from bayes_le.models.census.survival import Survival
from bayes_le.priors.census import STRUCTURE
from bayes_le.priors.gaussians import Gaussians
from bayes_le.priors.human import ABRIDGED
from models.census.learn_human import write
from models.census.panels import AGES, CREDIT, SEXES, YEARS, load

KINDS = 6
SHAPES = 10
SCALES = np.array([0.1, 0.25, 0.6, 1.5, 4.0])
SIZES = 36  # the likeliest pairs of shape and scale are kept


def learn(windows, residuals):
    """The coefficients, in the layout that `Census(coefficients=...)` takes."""
    share = windows.infant_deaths / windows.births
    return {
        "credit": CREDIT,
        "mortality_columns": [
            *(f"log_rate_{label}" for label in ABRIDGED.labels),
            *(f"log_count_per_birth_{label}" for label in STRUCTURE.labels),
        ],
        "infant_mortality": np.array([share.min(), share.max()]),
        "mortality": {sex: learn_mortality(windows[windows.about.sex == sex]) for sex in SEXES},
        # HMD's counts are observed and the UN's partly modelled, so the former count twice.
        "migration": learn_migration(
            np.vstack([residuals, residuals[windows.about.panel == "hmd"]])
        ),
    }


def learn_mortality(windows, pooled=50, rounds=20):
    """A Gaussian mixture over log rates and age structure, by tempered EM."""
    counts = (
        (windows.start + windows.end)
        / 2
        @ cells.overlap(cells.YEARS, np.array(STRUCTURE.bounds))[:, : len(AGES)].T
    )
    structure = np.log((counts + 0.5) * YEARS / windows.births[:, None])
    points, rates = np.hstack([np.log(windows.rates), structure]), len(ABRIDGED)
    # The panels are smoother than raw counts, and the regression must not lean on that.
    noise = np.zeros((points.shape[1],) * 2)
    noise[rates:, rates:] = 0.04**2 * np.eye(len(STRUCTURE)) + 0.02**2
    of_rates = np.diag(np.arange(len(noise)) < rates)

    centres = np.quantile(points[:, 0], (np.arange(KINDS) + 0.5) / KINDS)
    shares = softmax(-0.5 * ((points[:, :1] - centres) / 0.3) ** 2, axis=1)
    for _ in range(rounds):
        sizes = shares.sum(axis=0)
        means = shares.T @ points / sizes[:, None]
        apart = points - means[:, None]
        scatter = (apart * shares.T[..., None]).mT @ apart
        covariances = (scatter + pooled * scatter.sum(axis=0) / len(points)) / (sizes + pooled)[
            :, None, None
        ] + noise
        # Blurred, so that kinds follow broad patterns and not one model life table's fingerprint.
        blurred = Gaussians(sizes, means, covariances + 0.1**2 * of_rates)
        shares = blurred.responsibilities(points, TEMPER)
    # A new country departs from those seen at each age, and most of all among young adults.
    age = np.r_[ABRIDGED.lower + 2.5, np.zeros(len(STRUCTURE))]
    adults = np.exp(-0.5 * ((age - 35) / 18) ** 2) * (age > 10)
    unseen = 0.03**2 * of_rates + 0.15**2 * np.outer(adults, adults)
    return [
        {
            "weight": np.array(size / len(points)),
            "mean": mean,
            "cholesky": _rows(covariance + unseen),
        }
        for size, mean, covariance in zip(sizes, means, covariances, strict=True)
    ]


def cohort_residuals(windows):
    """What each window's true death rates leave unexplained in each cohort's log ratio."""
    bounds = np.arange(0, 91, YEARS, dtype=float)
    residuals = []
    for row, sex in enumerate(windows.about.sex):
        counts = [cells.spread_people(c[row], AGES) for c in (windows.start, windows.end)]
        survival = Survival.of_people(windows.rates[row], sex)
        steps = survival.steps(windows.rates[row])
        cohorts = Cohorts(cells.YEARS, counts, windows.births[row], YEARS, bounds, survival, steps)
        residuals.append(cohorts.log_ratios - np.log(cohorts.expected))
    return np.array(residuals)


def learn_migration(residuals, pooled=20, rounds=25):
    """Covariances by age, each at several scales, by EM with a little noise set aside."""
    count, size = residuals.shape
    noise = 0.0007**2 * np.eye(size)
    # Begin with shapes of equal size, from the smoothest to the roughest.
    unit = 0.015 * residuals / np.sqrt((residuals[:, :14] ** 2).mean(axis=1, keepdims=True) + 1e-6)
    roughness = (np.diff(unit[:, 1:15], 2) ** 2).mean(axis=1)
    shapes = np.array(
        [p.T @ p / len(p) for p in np.array_split(unit[np.argsort(roughness)], SHAPES)]
    )
    weights = np.ones((SHAPES, len(SCALES)))
    variances = SCALES[:, None, None] ** 2
    for _ in range(rounds):
        covariances = variances * shapes[:, None] + noise
        precisions = np.linalg.inv(covariances)
        pulls = residuals @ precisions
        heights = np.log(weights) - 0.5 * np.linalg.slogdet(covariances)[1]
        shares = softmax(heights[..., None] - 0.5 * (pulls * residuals).sum(axis=-1), axis=(0, 1))
        sizes = shares.sum(axis=-1)
        weights = (sizes + 0.5) / count
        excess = (pulls * shares[..., None]).mT @ pulls - sizes[..., None, None] * precisions
        members = sizes.sum(axis=1)[:, None, None]
        shapes = shapes + shapes @ (variances * excess).sum(axis=1) @ shapes / members
        typical = np.linalg.inv(np.linalg.inv(shapes + 0.1 * noise).mean(axis=0))
        shapes = (members * (shapes + shapes.mT) / 2 + pooled * typical) / (members + pooled)
    kept = weights >= np.sort(weights, axis=None)[-SIZES]
    return [
        {"weights": weight[keep], "scales": SCALES[keep] / 100, "cholesky": _rows(100**2 * shape)}
        for weight, keep, shape in zip(weights, kept, shapes, strict=True)
    ]


def _rows(covariance):
    return [row[: index + 1] for index, row in enumerate(np.linalg.cholesky(covariance).round(4))]


if __name__ == "__main__":
    windows = load()
    write("census", learn(windows, cohort_residuals(windows)))
