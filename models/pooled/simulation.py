"""Made-up areas with a known truth, which owe nothing to the pooled model's own prior."""

import numpy as np
import pandas as pd

from bayes_le.demography import AgeGrid, life_table

ABRIDGED = AgeGrid([0, 1, *range(5, 91, 5)])


def simulate(
    areas: int,
    size: float = 5000,
    years: int = 1,
    spread: float = 0.12,
    young: float = 2.0,
    seed: int = 0,
    ages: AgeGrid = ABRIDGED,
) -> tuple[pd.DataFrame, np.ndarray]:
    """A tidy table of areas with about `size` person-years each, and their e0 in its order.

    Each area has a Siler hazard. Deprivation, which is skewed, raises it by `spread` at old ages
    and by `young` times that among the young; each of its parameters also varies by itself.
    """
    rng = np.random.default_rng(seed)
    age = ages.lower + np.minimum(ages.widths, 8) / 2

    def varied(sd: float) -> np.ndarray:
        return rng.lognormal(0, sd * spread, (areas, 1, 1))

    deprivation = spread * (rng.gamma(4, size=(areas, 1, 1)) - 4) / 2
    ageing = 0.05 * varied(0.4) * np.exp(0.095 * varied(0.3) * (age - 80))
    mx = 0.01 * varied(1.5) * np.exp(-1.5 * age) + 3e-4 * varied(2) + ageing
    mx = mx * np.exp(deprivation * (young - (young - 1) * np.minimum(age, 80) / 80))
    drift = rng.normal(-0.015, 0.01, (years, 1)) + rng.normal(0, 0.05 * spread, (areas, years, 1))
    table = life_table(mx * np.exp(np.cumsum(drift, axis=1)), ages)
    pyramid = table.Lx * np.exp(-rng.normal(0.005, 0.004, (areas, 1, 1)) * age)
    exposure = (
        size * rng.lognormal(0, 0.4, (areas, 1, 1)) * pyramid / pyramid.sum(-1, keepdims=True)
    )
    names = [f"area {number:04}" for number in range(areas)], range(2001, 2001 + years), ages.labels
    index = pd.MultiIndex.from_product(names, names=["area", "year", "age"])
    counts = {"deaths": rng.poisson(table.mx * exposure).ravel(), "exposure": exposure.ravel()}
    frame = pd.DataFrame(counts, index).reset_index()
    return frame if years > 1 else frame.drop(columns="year"), table.ex[..., 0].ravel()
