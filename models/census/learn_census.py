"""Learn the census model's priors: `python -m models.census.learn_census`."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_le.models.census import cells
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.survival import Survival
from bayes_le.priors.census import STRUCTURE, migration_mixture
from bayes_le.priors.gaussians import GaussianMixture
from bayes_le.priors.human import ABRIDGED
from models.census import learn_errors, reported
from models.census.learn_human import write
from models.census.panels import AGES, CREDIT, SEXES, YEARS, load

# How many kinds of population are learned: before 1950 or since, in ordinary times or in a crisis.
KINDS = {(False, False): 5, (False, True): 2, (True, False): 2, (True, True): 1}
IS_CRISIS = [crisis for (_, crisis), count in KINDS.items() for _ in range(count)]
EXCESS = 0.6  # in the log death rate of adults, that makes a crisis
SHAPES = 10
SCALES = np.array([0.1, 0.25, 0.6, 1.5, 4.0])
SIZES = 36  # the likeliest pairs of shape and scale are kept


def learn(windows, residuals, pairs, registers):
    """The coefficients, in the layout that `Census(coefficients=...)` takes.

    `pairs` and `registers` are the raw censuses and the registered deaths of `reported.load`.
    """
    share = windows.infant_deaths / windows.births
    # HMD's counts are observed and the UN's partly modelled, so the former count twice.
    migration = learn_migration(np.vstack([residuals, residuals[windows.about.panel == "hmd"]]))
    structure_errors, miscounted = learn_errors.structure_errors(pairs)
    mortality = {}
    for sex in SEXES:
        kinds = learn_mortality(windows[windows.about.sex == sex])
        own = (pairs.about.sex == sex).to_numpy()
        miscounts = _miscounts(kinds, pairs[own], miscounted[own])
        mortality[sex] = listed(kinds, crisis=IS_CRISIS, miscounts=miscounts)
    registered, slopes = learn_errors.registers(registers)
    return {
        "credit": f"{CREDIT} {reported.CREDIT}",
        "mortality_columns": [
            *(f"log_rate_{label}" for label in ABRIDGED.labels),
            *(f"log_count_per_birth_{label}" for label in STRUCTURE.labels),
        ],
        "infant_mortality": np.array([share.min(), share.max()]),
        "mortality": mortality,
        "migration": migration,
        "structure_errors": listed(structure_errors),
        "census_errors": listed(learn_errors.census_errors(pairs, migration_mixture(migration))),
        "registers": listed(registered, slope=slopes),
    }


def learn_mortality(windows, width=0.25, pooled=50):
    """Gaussians over log rates and age structure, for overlapping bands of infant mortality."""
    points = _points(windows.rates, (windows.start + windows.end) / 2, windows.births / YEARS)
    rates = len(ABRIDGED)
    infants, is_crisis, shares = points[:, 0], _crises(points[:, :rates]), []
    for (early, crisis), count in KINDS.items():
        own = ((windows.about.year < 1950) == early).to_numpy() & (is_crisis == crisis)
        centres = np.quantile(infants[own], (np.arange(count) + 0.5) / count)
        shares.append(own * softmax(-0.5 * ((infants - centres[:, None]) / width) ** 2, axis=0))
    shares = np.vstack(shares)
    sizes = shares.sum(axis=1)
    means = shares @ points / sizes[:, None]
    apart = points - means[:, None]
    scatter = (apart * shares[..., None]).mT @ apart
    covariances = scatter + pooled * scatter.sum(axis=0) / len(points)
    covariances /= (sizes + pooled)[:, None, None]
    # The panels' structures are smoother than others, and the regression must not lean on that.
    covariances[:, rates:, rates:] += 0.03**2 * np.eye(len(STRUCTURE)) + 0.02**2
    # A new country departs from those seen at each age, and most of all among young adults. The
    # fewer countries a kind rests on, the more it may also depart over broad ages past childhood,
    # or by a hazard that is the same at every age.
    age = ABRIDGED.lower + 2.5
    adults = np.exp(-0.5 * ((age - 35) / 18) ** 2) * (age > 10)
    broad = np.outer(age > 5, age > 5) * np.exp(-0.5 * ((age[:, None] - age) / 30) ** 2)
    flat = np.exp(means[:, :rates].min(axis=1, keepdims=True) - means[:, :rates])
    by_nation = shares @ pd.get_dummies(windows.about.nation).to_numpy(float)
    nations = sizes**2 / (by_nation**2).sum(axis=1)
    covariances[:, :rates, :rates] += (
        0.03**2 * np.eye(rates)
        + 0.1**2 * np.outer(adults, adults)
        + (0.5**2 * broad + flat[:, :, None] * flat[:, None]) / nations[:, None, None]
    )
    return GaussianMixture(sizes / len(points), means, covariances)


def _miscounts(kinds, pairs, miscounted):
    """How often each kind is enumerated with each kind of error, as a multiple of its weight."""
    about = pairs.about
    points = _points(
        pairs.rates, pairs.counts, (about.births / (about.end - about.start)).to_numpy()
    )
    # Blurred, so that kinds follow broad patterns and not one model life table's fingerprint.
    blur = 0.1**2 * np.diag(np.arange(points.shape[1]) < len(ABRIDGED))
    shares = kinds._replace(covariances=kinds.covariances + blur).responsibilities(points)
    together = shares.T @ miscounted + 0.3
    return together / together.sum() / kinds.weights[:, None]


def _points(rates, counts, yearly_births):
    """Log rates, and then the log counts in five-year groups as multiples of a year's births."""
    grouped = counts @ cells.overlap(cells.YEARS, np.array(STRUCTURE.bounds))[:, : len(AGES)].T
    return np.log(np.hstack([rates, (grouped + 0.5) / yearly_births[:, None]]))


def _crises(log_rates):
    """Whether adults aged 20 to 49 die far more than is usual at that infant mortality."""
    adults = log_rates[:, (ABRIDGED.lower >= 20) & (ABRIDGED.lower < 50)].mean(axis=1)
    usual = np.polynomial.Polynomial.fit(log_rates[:, 0], adults, 2)
    return adults - usual(log_rates[:, 0]) > EXCESS


def cohort_residuals(windows):
    """What each window's true death rates leave unexplained in each cohort's log ratio."""
    bounds = np.arange(0, 91, YEARS, dtype=float)
    residuals = []
    for row, sex in enumerate(windows.about.sex):
        counts = [cells.graduate_people(c[row], AGES) for c in (windows.start, windows.end)]
        survival = Survival.for_people(windows.rates[row], sex)
        hazards = survival.interval_hazards(windows.rates[row])
        cohorts = Cohorts(
            cells.YEARS, counts, windows.births[row], YEARS, bounds, survival, hazards
        )
        residuals.append(cohorts.log_ratios - np.log(cohorts.survival_ratios))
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
        scores = residuals @ precisions
        logp = np.log(weights) - 0.5 * np.linalg.slogdet(covariances)[1]
        responsibilities = softmax(
            logp[..., None] - 0.5 * (scores * residuals).sum(axis=-1), axis=(0, 1)
        )
        sizes = responsibilities.sum(axis=-1)
        weights = (sizes + 0.5) / count
        excess = (scores * responsibilities[..., None]).mT @ scores - sizes[
            ..., None, None
        ] * precisions
        members = sizes.sum(axis=1)[:, None, None]
        shapes = shapes + shapes @ (variances * excess).sum(axis=1) @ shapes / members
        typical = np.linalg.inv(np.linalg.inv(shapes + 0.1 * noise).mean(axis=0))
        shapes = (members * (shapes + shapes.mT) / 2 + pooled * typical) / (members + pooled)
    kept = weights >= np.sort(weights, axis=None)[-SIZES]
    return [
        {"weights": weight[keep], "scales": SCALES[keep] / 100, "cholesky": _rows(100**2 * shape)}
        for weight, keep, shape in zip(weights, kept, shapes, strict=True)
    ]


def listed(kinds, **others):
    """A mixture in the shipped layout, with any further figures for each kind."""
    return [
        {"weight": np.array(weight), "mean": mean, "cholesky": _rows(covariance)}
        | {
            name: np.array(values[index]) if isinstance(values, np.ndarray) else values[index]
            for name, values in others.items()
        }
        for index, (weight, mean, covariance) in enumerate(zip(*kinds, strict=True))
    ]


def _rows(covariance):
    return [row[: index + 1] for index, row in enumerate(np.linalg.cholesky(covariance).round(4))]


if __name__ == "__main__":
    windows = load()
    write("census", learn(windows, cohort_residuals(windows), *reported.load_all(windows)))
