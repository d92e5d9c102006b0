"""`sensitivity`: a fit, and the same fit under other priors."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_le.errors import BayesLEWarning
from bayes_le.fitting.choice import choose_model
from bayes_le.fitting.custom import fit_pymc
from bayes_le.fitting.fits import fit_population
from bayes_le.fitting.refitting import refitted
from bayes_le.fitting.reweighting import reweighted
from bayes_le.inference.options import Options
from bayes_le.models.base import one_population
from bayes_le.results.intervals import interval
from bayes_le.results.sensitivity import Sensitivity

_COLUMNS = ["prior", "change", "setting", "e0", "e0_lower", "e0_upper", "method", "status"]


def sensitivity(data: Any, model: Any = None, **options: Any) -> Sensitivity:
    """How one population's answer moves with each prior, and which input to measure better.

    Each prior in turn is moved down and up by one standard deviation, and made half and twice as
    wide. A count that was taken as exact is moved by the error of good national statistics.

    Args:
        data: Whatever `read` takes, if it holds one population.
        model: As for `estimate`.
        **options: As for `estimate`.
    """
    population, settings = one_population(data), Options.given(**options)
    if hasattr(model, "named_vars"):
        fit = fit_pymc(model, population, settings)
    else:
        model = choose_model(model, population)
        fit = fit_population(model, population, settings)
    for sentence in fit.warnings:
        warnings.warn(sentence, BayesLEWarning, stacklevel=2)
    rows = [
        (*one[:3], *one.limits, one.method, one.status)
        for one in (*refitted(fit, model, settings), *reweighted(fit, model))
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[3:6], float))
    median, lower, upper = interval(fit.draws(), fit.level)
    table.insert(6, "shift", table["e0"] - median)
    table.insert(
        7, "width_ratio", (table["e0_upper"] - table["e0_lower"]) / (upper - lower or np.nan)
    )
    # By the limits as well as the median, since a prior may only widen the interval.
    moved = (table[_COLUMNS[3:6]] - [median, lower, upper]).abs().max(axis=1)
    order = (
        moved.groupby(table["prior"]).transform("max").sort_values(ascending=False, kind="stable")
    )
    return Sensitivity(fit, table.loc[order.index].reset_index(drop=True))
