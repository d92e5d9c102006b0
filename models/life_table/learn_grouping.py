"""Learn what grouped ages hide: `python -m models.life_table.learn_grouping`."""

import numpy as np
from scipy.special import softmax

from bayes_le.demography import life_table
from bayes_le.priors.gaussians import GaussianMixture
from bayes_le.priors.human import ABRIDGED
from models.census.learn_census import listed
from models.census.learn_human import write
from models.census.panels import CREDIT, SEXES, load

KINDS = 4


def learn(windows):
    """For each sex, kinds of population by their death rates and their growth at each age."""
    kinds = {sex: listed(_kinds(windows[windows.about.sex == sex], sex)) for sex in SEXES}
    return {"credit": CREDIT, "ages": ABRIDGED.labels, "kinds": kinds}


def _kinds(windows, sex, width=0.3, pooled=20, hmd=3):
    """A Gaussian for each of some overlapping bands of infant mortality."""
    stationary = life_table(windows.rates, ABRIDGED, sex=sex).Lx
    steps = np.diff(np.log((windows.exposure + 1e-9) / stationary))
    # Where a handful are left, their number says nothing of growth.
    few = 1 / (1 + windows.exposure[:, 1:] / 50)
    for at in range(1, steps.shape[1]):
        steps[:, at] += few[:, at] * (steps[:, at - 1] - steps[:, at])
    points = np.hstack([np.log(windows.rates), steps])
    level = points[:, 0]
    centres = np.quantile(level, (np.arange(KINDS) + 0.5) / KINDS)
    shares = softmax(-0.5 * ((level - centres[:, None]) / width) ** 2, axis=0)
    # HMD's old ages are observed and the UN's mostly modelled, so the former count for more.
    shares *= np.where(windows.about.panel == "hmd", hmd, 1)
    sizes = shares.sum(axis=1)
    means = shares @ points / sizes[:, None]
    apart = points - means[:, None]
    scatter = (apart * shares[..., None]).mT @ apart
    covariances = scatter + pooled * scatter.sum(axis=0) / sizes.sum()
    return GaussianMixture(
        sizes / sizes.sum(), means, covariances / (sizes + pooled)[:, None, None]
    )


if __name__ == "__main__":
    write("grouping", learn(load()))
