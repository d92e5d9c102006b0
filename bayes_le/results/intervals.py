"""Medians and equal-tailed intervals of draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_le.demography.backend import Array
from bayes_le.inference.options import check_share


def interval(draws: Array, level: float) -> Array:
    """The median, lower limit and upper limit over the first axis, stacked in that order."""
    check_share("level", level)
    return np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)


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
