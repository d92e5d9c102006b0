"""The share of a posterior's variance that each input accounts for."""

from collections.abc import Mapping
from itertools import combinations
from math import comb

import numpy as np

from bayes_le.demography.backend import Array

REMAINDER = "interactions and the rest"


def variance_shares(target: Array, inputs: Mapping[str, Array]) -> dict[str, float]:
    """Shapley shares of a linear regression's R², which are fair to inputs that are correlated.

    Each input is a matrix of draws by variables. The shares, with the remainder, add up to 1.
    """
    varying = {k: v[:, np.ptp(v, axis=0) > 0] for k, v in inputs.items()}
    blocks = {k: (v - v.mean(axis=0)) / v.std(axis=0) for k, v in varying.items() if v.size}
    if not blocks or np.ptp(target) == 0:
        return {}
    target = (target - target.mean()) / target.std()
    slopes = np.linalg.lstsq(np.hstack(list(blocks.values())), target)[0]
    edges = np.cumsum([block.shape[1] for block in blocks.values()])[:-1]
    # One column an input, so that a hundred ages gain nothing by chance over one count.
    effects = np.column_stack(
        [b @ s for b, s in zip(blocks.values(), np.split(slopes, edges), strict=True)]
    )
    count = len(blocks)
    explained: dict[tuple[int, ...], float] = {(): 0.0}
    for size in range(1, count + 1):
        for chosen in combinations(range(count), size):
            columns = effects[:, chosen]
            explained[chosen] = float(np.var(columns @ np.linalg.lstsq(columns, target)[0]))
    shares = {
        name: sum(
            (explained[tuple(sorted((*others, index)))] - without)
            / (count * comb(count - 1, len(others)))
            for others, without in explained.items()
            if index not in others
        )
        for index, name in enumerate(blocks)
    }
    ranked = dict(sorted(shares.items(), key=lambda item: -item[1]))
    return ranked | {REMAINDER: max(1 - sum(shares.values()), 0.0)}
