"""Adding columns by age into wider groups."""

from collections.abc import Mapping

import numpy as np

from bayes_le.data.surveys import survey
from bayes_le.data.validation import SUMMED, Array
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError


def is_summed(role: str) -> bool:
    """Whether a column is of counts, which can be added. `cause_deaths:cancer` is one."""
    return role.partition(":")[0] in SUMMED


def collapse_columns(
    columns: Mapping[str, Array], fine: AgeGrid, coarse: AgeGrid, exposure: Array | None = None
) -> dict[str, Array]:
    """The columns on the coarse grid."""
    members = fine.summing_matrix(coarse).astype(bool)
    inside = members.any(axis=1)
    starts = members[inside].argmax(axis=0)

    def add(values: Array) -> Array:
        return np.add.reduceat(values[inside], starts)

    collapsed = {k: add(values) for k, values in columns.items() if is_summed(k)}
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
    if "ax" in columns:
        # Those who die in a wide group have also lived through its earlier parts.
        earlier = fine.lower - members @ coarse.lower
        dying = _dying(columns, fine, exposure) + 1e-300
        collapsed["ax"] = add(dying * (columns["ax"] + earlier)) / add(dying)
        unjoined = members.sum(axis=0) == 1
        collapsed["ax"][unjoined] = columns["ax"][inside][starts][unjoined]
    if "prevalence" in columns:
        shares, asked, _ = survey(columns["prevalence"], columns.get("prevalence_n"))
        weights = np.isfinite(shares) * (1.0 if exposure is None else exposure + 1e-9)
        given = add(np.isfinite(columns["prevalence"]) * 1.0) > 0
        total = np.where(given, add(weights), np.nan)
        collapsed["prevalence"] = add(np.nan_to_num(shares) * weights) / total
        collapsed |= {"prevalence_n": add(asked)} if "prevalence_n" in columns else {}
    return collapsed


def _dying(columns: Mapping[str, Array], ages: AgeGrid, exposure: Array | None) -> Array:
    """A life table's deaths by age, from whichever columns there are."""
    if "dx" in columns or "lx" in columns:
        return columns["dx"] if "dx" in columns else -np.diff(columns["lx"], append=0)
    deaths = np.nan_to_num(columns.get("deaths", np.ones(len(ages))))
    if "qx" in columns:
        qx = columns["qx"]
    elif exposure is None:
        return deaths
    else:
        rates = columns.get("mx", deaths / np.where(exposure > 0, exposure, np.inf))
        qx = -np.expm1(-(rates + 1e-12) * ages.widths)
    return np.cumprod([1, *(1 - qx[:-1])]) * qx
