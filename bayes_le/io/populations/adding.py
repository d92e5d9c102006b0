"""The figures that are not counts, when populations or years are added: means with weights."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayes_le.data.remarks import unused
from bayes_le.data.validation import SURVEY_AGES, Array
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, mentions
from bayes_le.io.populations.extracts import Extract, Part

NOT_IN_ALL = "These were not used, since only some of the rows to be added have them: {names}."
NO_WEIGHTS = "These were not used, since they differ among the rows and cannot be added: {names}."


def is_same_people(over: str) -> bool:
    """Whether the values of a column divide one population's deaths, and not its people."""
    return over in ("year", *PARTS_OF_A_YEAR) or mentions(over, "cause")


def lived(extract: Extract) -> Array | None:
    """The person-years in each age group, if anybody was counted."""
    columns = extract.columns
    counts = [values for role, values in columns.items() if role.startswith("population")]
    mean = np.mean(counts, axis=0) * extract.scalars.get("years", 1) if counts else None
    return columns.get("exposure", mean)


def add_surveys(total: Extract, everything: Sequence[Part]) -> None:
    """Give a sum the mean of its parts' surveys. Their weights may be in another file's parts."""
    for name in SURVEY_AGES:
        having = [(at, one.scalars) for at, one in total.parts if name in one.scalars]
        if not having:
            continue
        values = np.array([own[name] for _, own in having])
        if {_people(at) for at, _ in total.parts} != {_people(at) for at, _ in having}:
            total.notes += unused(NOT_IN_ALL, [name])
            continue
        weights = _weights(name, [at for at, _ in having], everything)
        if weights is None and np.ptp(values):
            total.notes += unused(NO_WEIGHTS, [name])
            continue
        weights = np.ones(len(values)) if weights is None else weights
        for role in (name, f"{name}_se", f"{name}_date"):
            figures = np.array([own.get(role, np.nan) for _, own in having])
            if np.isnan(figures).any():
                total.notes += unused(NOT_IN_ALL, [role] * int(np.isfinite(figures).any()))
            elif role.endswith("_se") and np.ptp(values):
                # Different people's surveys err independently, and one people's years together.
                errors: dict[frozenset[str], float] = defaultdict(float)
                for (at, _), error in zip(having, figures * weights / weights.sum(), strict=True):
                    errors[_people(at)] += error
                total.scalars[role] = float(np.linalg.norm(list(errors.values())))
            else:
                mean = np.average(figures, weights=weights) if np.ptp(figures) else figures[0]
                total.scalars[role] = float(mean)


def _people(at: dict[str, str]) -> frozenset[str]:
    return frozenset(f"{over}={value}" for over, value in at.items() if not is_same_people(over))


def _weights(name: str, places: list[dict[str, str]], everything: Sequence[Part]) -> Array | None:
    """The births in each of these parts, for a survey of children; else the people of its ages."""

    def births(one: Extract) -> float:
        return one.scalars.get("births", 0) * (name == "under_five_mortality")

    def people(one: Extract) -> float:
        if one.groups is None or (years := lived(one)) is None:
            return 0
        ages, (first, last) = one.groups.grid(open_ended=True), SURVEY_AGES[name]
        return float(years[(ages.lower < last) & (ages.lower + ages.widths > first)].sum())

    for size in (births, people):
        sizes: dict[tuple[str | None, ...], float] = defaultdict(float)
        for at, one in everything:
            sizes[tuple(map(at.get, places[0]))] += size(one)
        if ((weights := np.array([sizes[tuple(at.values())] for at in places])) > 0).all():
            return weights
    return None
