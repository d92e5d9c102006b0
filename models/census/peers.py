"""The methods that the census model is scored against, from the same inputs."""

import numpy as np
import pandas as pd
from scipy.interpolate import make_lsq_spline

from bayes_le.demography import AgeGrid, life_table, rao_carey_e0, variable_r_e0
from bayes_le.models.census.cells import YEARS, graduate_people, overlap
from models.census.panels import AGES, data_folder

_LOG_QUADRATIC_AGES = AgeGrid([0, 1, *range(5, 111, 5)])


def rao_carey(training, windows):
    """Equation 8, for an odd ω."""
    years = windows.about.years.to_numpy()
    counts = (windows.start + windows.end) / 2
    yearly = windows.births / years, windows.infant_deaths / years
    return rao_carey_e0(counts, AGES, *yearly, omega="odd", equation=8)


def variable_r(training, windows):
    years = windows.about.years.to_numpy()
    return variable_r_e0(windows.start, windows.end, AGES, windows.births / years, years)


def log_quadratic(training, windows):
    """Wilmoth and others' (2012) table with this infant mortality, and k = 0."""
    table = pd.read_csv(data_folder() / "reference" / "logquad_coefficients.csv")
    log_under_five = np.linspace(np.log(0.001), np.log(0.7), 400)
    e0 = np.empty(len(windows))
    for sex, rows in windows.about.groupby("sex").indices.items():
        terms = table[table.sex.str.lower() == sex][["ax", "bx", "cx"]].to_numpy()
        rates = np.exp(np.vander(log_under_five, 3, increasing=True) @ np.nan_to_num(terms).T)
        infants = life_table(rates, _LOG_QUADRATIC_AGES, sex=sex).qx[:, 0]
        # Ages 1-4 are what is left of under-five mortality.
        rates[:, 1] = np.log((1 - infants) / -np.expm1(log_under_five)).clip(1e-6) / 4
        curve = life_table(rates, _LOG_QUADRATIC_AGES, sex=sex).ex[:, 0]
        e0[rows] = np.interp(_log_share(windows)[rows], np.log(infants), curve)
    return e0


def regression(training, windows):
    """A cubic spline of e0 on log infant mortality, for each sex, from both panels."""
    e0 = np.empty(len(windows))
    for sex, rows in windows.about.groupby("sex").indices.items():
        seen = training[training.about.sex == sex]
        order = np.argsort(_log_share(seen))
        x = _log_share(seen)[order]
        knots = np.quantile(x, [0, 0, 0, 0, 0.2, 0.4, 0.6, 0.8, 1, 1, 1, 1])
        spline = make_lsq_spline(x, seen.about.e0.to_numpy()[order], knots)
        e0[rows] = spline(_log_share(windows)[rows].clip(x[0], x[-1]))
    return e0


def boosted(training, known, populations, about, **settings):
    """Ridge regression and then gradient boosting, on the census model's own inputs.

    Each population is predicted from those of the `training` ones that are in other folds.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.linear_model import RidgeCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    inputs, wanted = (
        np.array([_features(one) for one in some]) for some in (training, populations)
    )
    e0 = np.empty(len(wanted))
    for fold, rows in about.groupby("fold").indices.items():
        seen = (known.fold != fold).to_numpy()
        ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-1, 3, 9)))
        ridge.fit(inputs[seen], known.e0[seen])
        first, guess = ridge.predict(inputs[seen]), ridge.predict(wanted[rows])
        trees = HistGradientBoostingRegressor(**settings)
        trees.fit(np.column_stack([inputs[seen], first]), known.e0[seen] - first)
        e0[rows] = guess + trees.predict(np.column_stack([wanted[rows], guess]))
    return e0


def _features(population):
    def single(counts):
        return graduate_people(counts, population.ages).counts

    counts = overlap(YEARS, np.r_[0:85:5, YEARS.end]) @ single(population.mean_population)
    roughness = np.abs(np.diff(np.log(counts[5:15]), 2)).mean()
    found = [population.sex == "male", population.sex == "female", roughness]
    found += [*np.log(counts / counts.sum())]
    if population.births is not None:
        share = population.infant_deaths / population.births
        young = np.log(counts[0] * population.years / population.births)
        found += [share, np.log(share), np.log(share) ** 2, young]
    if population.adult_mortality is not None:
        found += [population.adult_mortality, np.log(population.adult_mortality)]
    if population.population_start is not None:
        bounds, years = np.r_[0:75:5, YEARS.end], population.years
        before = overlap(YEARS, bounds) @ single(population.population_start)
        after = overlap(YEARS, bounds + years) @ single(population.population_end)
        found += [*np.log(after / before) / years]
    return found


PEERS = {
    "Rao–Carey": rao_carey,
    "variable-r": variable_r,
    "log-quadratic": log_quadratic,
    "regression": regression,
}


def with_interval(peer, panels, windows, level):
    """Each window's estimate, and the band that holds `level` of the other folds' errors."""
    found = pd.DataFrame(index=windows.about.index, columns=["e0", "e0_lower", "e0_upper"])
    for fold in windows.about.fold.unique():
        held_out = (windows.about.fold == fold).to_numpy()
        e0 = peer(panels[panels.about.fold != fold], windows)
        misses = (windows.about.e0 - e0)[~held_out]
        band = misses.quantile([(1 - level) / 2, (1 + level) / 2])
        found[held_out] = e0[held_out, None] + [0, *band]
    return found.astype(float)


def _log_share(windows):
    return np.log(windows.infant_deaths / windows.births)
