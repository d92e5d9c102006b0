"""Summaries of draws: medians, equal-tailed intervals, and each input's share of the variance."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from bayes_le.demography.backend import Array
from bayes_le.inference.options import check_share

REMAINDER = "interactions and the rest"


def interval(draws: Array, level: float, dtype: str = "f8") -> Array:
    """The median, lower limit and upper limit over the first axis, stacked in that order."""
    check_share("level", level)
    return quantiles(draws, [0.5, (1 - level) / 2, (1 + level) / 2], dtype)


def quantiles(draws: Array, probabilities: Sequence[float], dtype: str = "f8") -> Array:
    """`np.quantile` over the first axis. Sorting is several times faster than its selecting."""
    ordered = np.array(np.transpose(draws), dtype, order="C")
    ordered.sort()
    ordered = ordered.T
    weight, below = np.modf(np.multiply(probabilities, len(ordered) - 1))
    lower, upper = ordered[below.astype(int)], ordered[below.astype(int) + (weight > 0)]
    found = lower + ((upper - lower).T * weight).T
    return np.where(np.isnan(ordered[-1]), np.nan, found)


def interval_columns(name: str, draws: Array, level: float) -> dict[str, Array]:
    """`name`, `name_lower` and `name_upper`."""
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), interval(draws, level), strict=True))


def summarise(quantities: Mapping[str, Array], level: float) -> pd.DataFrame:
    """One row a quantity: its median, interval, mean and standard deviation."""
    rows = {k: [*interval(v, level), np.mean(v), np.std(v)] for k, v in quantities.items()}
    frame = pd.DataFrame.from_dict(
        rows, "index", columns=["median", "lower", "upper", "mean", "sd"]
    )
    frame.attrs["level"] = level
    return frame.rename_axis("quantity")


def variance_shares(target: Array, inputs: Mapping[str, Array]) -> dict[str, float]:
    """Shapley shares of a linear regression's R², which are fair to inputs that are correlated.

    Each input is a matrix of draws by variables. The shares, with the remainder, add up to 1.
    """
    varying = {k: v[:, np.ptp(v, axis=0) > 0] for k, v in inputs.items()}
    blocks = {k: (v - v.mean(axis=0)) / v.std(axis=0) for k, v in varying.items() if v.size}
    if not blocks or np.ptp(target) == 0:
        return {}
    target = (target - target.mean()) / target.std()
    coefficients = np.linalg.lstsq(np.hstack(list(blocks.values())), target)[0]
    edges = np.cumsum([block.shape[1] for block in blocks.values()])[:-1]
    # One column an input, so that a hundred ages gain nothing by chance over one count.
    effects = np.column_stack(
        [b @ s for b, s in zip(blocks.values(), np.split(coefficients, edges), strict=True)]
    )
    count = len(blocks)
    r_squared: dict[tuple[int, ...], float] = {(): 0.0}
    for size in range(1, count + 1):
        for chosen in combinations(range(count), size):
            columns = effects[:, chosen]
            r_squared[chosen] = float(np.var(columns @ np.linalg.lstsq(columns, target)[0]))
    shares = {
        name: sum(
            (r_squared[tuple(sorted((*others, index)))] - without)
            / (count * comb(count - 1, len(others)))
            for others, without in r_squared.items()
            if index not in others
        )
        for index, name in enumerate(blocks)
    }
    ranked = dict(sorted(shares.items(), key=lambda item: -item[1]))
    return ranked | {REMAINDER: max(1 - sum(shares.values()), 0.0)}
