"""Adding columns by age into wider groups."""

from collections.abc import Mapping

import numpy as np

from bayes_le.data.surveys import survey
from bayes_le.data.validation import SUMMED, Array
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError


def collapse_columns(
    columns: Mapping[str, Array], fine: AgeGrid, coarse: AgeGrid, exposure: Array | None = None
) -> dict[str, Array]:
    """The columns on the coarse grid. `ax` is left out: it belongs to the grid it was made for."""
    members = fine.summing_matrix(coarse).astype(bool)
    inside = members.any(axis=1)
    starts = members[inside].argmax(axis=0)

    def add(values: Array) -> Array:
        return np.add.reduceat(values[inside], starts)

    collapsed = {k: add(values) for k, values in columns.items() if k in SUMMED}
    if "deaths" in columns and np.isnan(collapsed["deaths"]).any():
        # What is known of the other ages still bounds a group with a missing cell.
        deaths = columns["deaths"][:, None]
        limits = columns.get("deaths_bounds", np.full((len(fine), 2), np.nan))
        limits = np.where(np.isnan(limits), [0, np.inf], limits)
        bounds = add(np.where(np.isnan(deaths), limits, deaths))
        collapsed["deaths_bounds"] = np.where(
            np.isnan(collapsed["deaths"])[:, None], bounds, np.nan
        )
    for name in columns.keys() & {"lx", "at_risk"}:
        collapsed[name] = columns[name][inside][starts]
    if "qx" in columns:
        collapsed["qx"] = 1 - np.multiply.reduceat(1 - columns["qx"][inside], starts)
    if "mx" in columns:
        if exposure is None:
            raise InputError(
                "Rates (mx) cannot be joined into wider age groups without a population to "
                "weigh them by. Give the population too, or keep the ages as they are."
            )
        lived = add(exposure)
        collapsed["mx"] = add(columns["mx"] * exposure) / np.where(lived > 0, lived, 1)
    if "prevalence" in columns:
        shares, asked, _ = survey(columns["prevalence"], columns.get("prevalence_n"))
        weights = np.isfinite(shares) * (1.0 if exposure is None else exposure + 1e-9)
        given = add(np.isfinite(columns["prevalence"]) * 1.0) > 0
        total = np.where(given, add(weights), np.nan)
        collapsed["prevalence"] = add(np.nan_to_num(shares) * weights) / total
        collapsed |= {"prevalence_n": add(asked)} if "prevalence_n" in columns else {}
    return collapsed
