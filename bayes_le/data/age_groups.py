"""From a column of age labels to an age grid."""

import math
import shlex
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from bayes_le.data.age_labels import Age, Kind, parse_age, settle_above
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import LONGEST_NAME, AgeGroupError
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError

AGE_FORMS = "0, 1-4, 85+, <1, or each group's lower bound"
_GROUPS = (Kind.NUMBER, Kind.RANGE, Kind.EXACT, Kind.OPEN, Kind.ABOVE)


def relabel_advice(label: str) -> str:
    """That a label is no age, and how to say what it means without editing the file."""
    label = " ".join(label.split())[:LONGEST_NAME]
    return (
        f"the age {label[:40]!r} is not understood. Say what it means with --relabel "
        f"{shlex.quote(f'{label}=AGE')}, where AGE is such as 0, 1-4, 85+, total or unknown, or "
        "is left empty to skip the row."
    )


class Groups(NamedTuple):
    """Age groups whose last one may be undecided: a bare `85` does not say where it ends."""

    lower: tuple[float, ...]
    end: float | None
    notes: tuple[Remark, ...] = ()

    @classmethod
    def of(cls, grid: AgeGrid) -> "Groups":
        """The groups of a finished grid."""
        return cls(grid.bounds[:-1], grid.end)

    def grid(self, *, open_ended: bool) -> AgeGrid:
        """The grid; an undecided last group is open, or as wide as the one before it."""
        if self.end is not None or open_ended:
            return _grid(self.lower, math.inf if self.end is None else self.end)
        width = self.lower[-1] - self.lower[-2] if len(self.lower) > 1 else 1.0
        return _grid(self.lower, round(self.lower[-1] + width, 12))


_grid = lru_cache(maxsize=1024)(AgeGrid)


@lru_cache(maxsize=1024)
def age_groups(labels: tuple[str, ...]) -> Groups:
    """The groups that labels in increasing order describe. Gaps and overlaps are refused."""
    ages = []
    for row, label in enumerate(labels):
        age = parse_age(label)
        if age is None or age.kind not in _GROUPS:
            raise AgeGroupError(f"the age {label!r} is not understood. Write {AGE_FORMS}.", row)
        ages.append(age)
    if not ages:
        raise InputError("There are no age groups; at least one is needed.")
    ages = settle_above(ages)
    for row, (age, following) in enumerate(pairwise(ages), 1):
        if following.lower <= age.lower or age.kind is Kind.OPEN:
            pair = f"age {labels[row]!r} follows age {labels[row - 1]!r}"
            raise AgeGroupError(f"{pair}. Ages must increase, with no repeat or overlap.", row)
    lower = tuple(age.lower for age in ages)
    if any(age.kind is Kind.RANGE for age in ages) or any(a.kind is Kind.EXACT for a in ages[1:]):
        return Groups(lower, _end_of_ranges(ages, labels))
    if ages[0].kind is Kind.EXACT:
        return _after_first(ages, labels)
    if bounds := _midpoint_bounds(ages):
        note = Note(
            "midpoints",
            "The ages {first}, {second}, … were read as the midpoints of groups that begin at "
            "{start:g}, {next_start:g}, ….",
            first=labels[0],
            second=labels[1],
            start=bounds[0],
            next_start=bounds[1],
        )
        return Groups(bounds[:-1], math.inf if ages[-1].kind is Kind.OPEN else None, (note,))
    _refuse_odd_bounds(lower)
    _refuse_missing_rows(lower)
    return Groups(lower, math.inf if ages[-1].kind is Kind.OPEN else None)


def _after_first(ages: Sequence[Age], labels: Sequence[str]) -> Groups:
    """`<1` followed by lower bounds."""
    lower = tuple(age.lower for age in ages)
    end = _end_of_ranges(ages[:2], labels[:2])
    _refuse_missing_rows(lower)
    if len(ages) > 2:
        end = math.inf if ages[-1].kind is Kind.OPEN else None
    return Groups(lower, end)


def _end_of_ranges(ages: Sequence[Age], labels: Sequence[str]) -> float | None:
    """Check that labelled groups meet, and give the end of the last."""
    # `5-9` ends at 10 and `5-10` at 10 too. One table keeps to one way, but for `0-1`.
    steps = [
        following.lower - age.upper
        for age, following in pairwise(ages)
        if age.kind is Kind.RANGE and (age.lower, age.upper) != (0, 1)
    ]
    if not steps and ages[0][:3] == (Kind.RANGE, 0, 1) and ages[-1].upper - ages[-1].lower == 1:
        steps = [following.lower - 1 for following in ages[1:2]]
    step = 0 if steps.count(0) > steps.count(1) else 1

    def end(age: Age) -> float:
        if age.kind is Kind.NUMBER:
            return age.lower + 1
        return age.upper + step if age.kind is Kind.RANGE else age.upper

    for row, (age, following) in enumerate(pairwise(ages), 1):
        first_year = age[:3] == (Kind.RANGE, 0, 1) and following.lower == 1
        if end(age) != following.lower and not first_year:
            pair = f"{labels[row - 1]!r} and {labels[row]!r}"
            fault = "leave a gap" if end(age) < following.lower else "overlap"
            raise AgeGroupError(
                f"the ages {pair} {fault}: after {labels[row - 1]!r} "
                f"the next group must begin at {end(age):g}.",
                row,
            )
    return None if ages[-1].kind is Kind.NUMBER else end(ages[-1])


def _midpoint_bounds(ages: Sequence[Age]) -> tuple[float, ...] | None:
    """The whole-numbered bounds of which these fractional ages are the midpoints, if any."""
    points = [age.lower for age in ages if age.kind is Kind.NUMBER]
    if len(points) < 2 or all(point.is_integer() for point in points):
        return None
    for first in (points[0] - (points[1] - points[0]) / 2, 0.0):
        bounds = [first]
        for point in points:
            bounds.append(2 * point - bounds[-1])
        whole = first >= 0 and all(bound.is_integer() for bound in bounds)
        widths = [upper - lower for lower, upper in pairwise(bounds)]
        # A missing row makes the widths swing, which real grids do not do.
        if whole and widths[0] > 0 and widths == sorted(widths):
            if ages[-1].kind is not Kind.OPEN:
                return tuple(bounds)
            if ages[-1].lower == bounds[-1]:
                return (*bounds, math.inf)
    return None


def _refuse_odd_bounds(lower: Sequence[float]) -> None:
    """`2, 7, 12` and `4, 9, 14` are more likely the middles or ends of groups than their starts."""
    if len(lower) < 6 or lower[0] >= 5:
        return
    run = lower[-4:-1]
    if run[0] % 5 in (2, 2.5, 3, 4, 4.5) and {run[1] - run[0], run[2] - run[1]} in ({5}, {10}):
        raise AgeGroupError(
            f"the ages {run[0]:g}, {run[1]:g}, {run[2]:g} could be where groups begin, their "
            "middles or their ends. Write every age as a range such as 5-9.",
            len(lower) - 4,
        )


def _refuse_missing_rows(lower: Sequence[float]) -> None:
    """Lower bounds cannot show a gap, except as one wide group in a regular run."""
    widths = [round(following - age, 9) for age, following in pairwise(lower)]
    if len(widths) < 3:
        return
    step, count = Counter(widths).most_common(1)[0]
    falls = sum(after < before for before, after in pairwise(widths))
    if widths[-1] > 20 * max(widths[:-1]) or (
        lower[-1] in (98, 99) and widths[-1] > widths[-2] > 1
    ):
        raise AgeGroupError(
            f"the age {lower[-1]:g} follows {lower[-2]:g}. If it is a code for an unknown age, "
            f"say --relabel {lower[-1]:g}=unknown.",
            len(widths),
        )
    if falls > 1:
        step = min(widths)
    elif count < 0.6 * len(widths):
        return
    last_regular = len(widths) - 1 - widths[::-1].index(step)
    for row, width in enumerate(widths):
        doubled_last = row == last_regular + 1 == len(widths) - 1 and width == 2 * step
        if width > 1.5 * step and (row < last_regular or doubled_last or falls > 1):
            raise AgeGroupError(
                f"there is a gap in the ages: {lower[row + 1]:g} follows {lower[row]:g}, where "
                f"the others go up by {step:g}. Add the missing row or, if the group really is "
                "that wide, write every age as a range such as 5-9. In a cohort whose ages "
                "without deaths are left out, say --absent zero.",
                row + 1,
            )
