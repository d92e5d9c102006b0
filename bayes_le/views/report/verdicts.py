"""Whether to trust a result, in words that claim no more than was checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from bayes_le.data.merging import said_once
from bayes_le.data.remarks import Doubt, Remark, by_severity
from bayes_le.data.validation import listed
from bayes_le.inference.program import ModelLabels
from bayes_le.views import wording
from bayes_le.views.messages import abridged, as_remark
from bayes_le.views.overview import Overview
from bayes_le.views.plots.predictions import outside

if TYPE_CHECKING:
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

Grade: TypeAlias = Literal["good", "care", "stop"]
_MISFIT = 0.01
_CHECKED_LEVEL = 0.95
_UNRELIABLE = "Do not rely on this result"
_NO_EXPECTANCY = "This is the formula's value, not a life expectancy"
_PASSED = "The checks passed, but the answer is only as good as its data"
_WARNED = "Use with care"
_POOLED = (
    "Pooling draws each area towards the rest, the smallest most. That helps on average, but a "
    "small area that is truly unlike the others will look more like them than it is."
)


class Verdict(NamedTuple):
    """A grade, the same in words, and the reasons, the gravest first."""

    grade: Grade
    title: str
    reasons: Sequence[str]


def of_fit(fit: Fit) -> Verdict:
    """Failed checks and conflicts lead; the formula's value never passes for an expectancy."""
    doubts = [*fit.warnings, *_misfit(fit)]
    reasons = [*doubts, *_caveats(fit._record.labels)]
    if fit.status != "ok":
        return Verdict("stop", _UNRELIABLE, reasons)
    if fit.model == "rao-carey":
        return Verdict("stop", _NO_EXPECTANCY, reasons)
    return Verdict("care", _WARNED, reasons) if doubts else Verdict("good", _PASSED, reasons)


def of_comparison(comparison: Comparison) -> Verdict:
    """Whether the comparison stands, and then whether the formula does."""
    fits, reference = comparison.fits.values(), wording.reference_name(comparison)
    said = by_severity([*comparison.warnings, *(one for fit in fits for one in _misfit(fit))])
    grave, others = said["conflicts"], said["warnings"]
    chance, unit = comparison.probability_within(), comparison.population.unit
    size = (
        f"{comparison.tolerance:g} {wording.singular(unit) if comparison.tolerance == 1 else unit}"
    )
    # A share of a few thousand draws cannot show certainty.
    odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
    reasons = [
        *grave,
        f"The probability that the formula is within {size} of the {reference} is {odds}.",
        *_luck(comparison),
        *others,
        *_caveats(comparison.fits["life_table"]._record.labels),
    ]
    if grave:
        return Verdict("stop", _UNRELIABLE, reasons)
    if chance < 1 - comparison.level:
        return Verdict("stop", "Do not use the formula for this population", reasons)
    if chance < comparison.level:
        return Verdict("care", f"The formula may be out by more than {size}", reasons)
    title = f"The formula agrees with the {reference} here"
    is_doubted = _luck(comparison) or others
    return Verdict("care" if is_doubted else "good", title, reasons)


def of_many(overview: Overview, warnings: Sequence[Remark]) -> Verdict:
    """The rows that are not ok lead, by name."""
    frame, names = overview.frame(), np.array(overview.names)
    answered, wrong = frame[overview.column].notna(), frame["status"] != "ok"
    models = frame.loc[answered, "reference" if overview.is_compared else "model"].unique().tolist()
    said, refused = by_severity(warnings), zip(names, frame["status"], answered, strict=True)
    refusals = [(str(name), as_remark(why)) for name, why, has in refused if not has]
    grave = abridged([*said_once(refusals, len(frame)), *said["conflicts"]])
    doubts = [one for one in said["warnings"] if not _is_of_the_formula(one)]
    grade: Grade = "care" if doubts else "good"
    title = _WARNED if doubts else _PASSED
    found: list[str] = []
    if overview.is_compared:
        grade, title, found = _of_the_formula(overview, grade)
    reasons = [
        *grave,
        *found,
        *abridged(doubts),
        *[_POOLED] * bool(overview.pool),
        *_caveats(*map(overview.labels.get, models)),
    ]
    if wrong.all():
        grade, title = "stop", "Do not rely on any of these results"
    elif "rao-carey" in models:
        which = "These" if len(models) == 1 else "Some"
        grade, title = "stop", f"{which} are the formula's values, not life expectancies"
    elif wrong.any():
        grade = "stop" if grade == "stop" else "care"
        title = f"Do not rely on {wrong.sum():,} of the {len(frame):,} {overview.rows}"
    return Verdict(grade, title, reasons)


def signs_against_the_formula(warnings: Sequence[Remark]) -> list[str]:
    """What `of_many` leaves for the section on the data, since the error itself says more."""
    found = filter(_is_of_the_formula, by_severity(warnings)["warnings"])
    return abridged([Doubt(k.kind, k.template.replace("{fit}: ", ""), **k.values) for k in found])


def _is_of_the_formula(remark: Remark) -> bool:
    return remark.values.get("fit") == "rao-carey" and remark.kind != "unused"


def missed(fit: Fit) -> tuple[int, int]:
    """How many observations lie outside their 95% predictive interval, and how many there are."""
    beyond = outside(fit.predictive_check(level=_CHECKED_LEVEL))
    return int(beyond.sum()), len(beyond)


def _misfit(fit: Fit) -> list[Remark]:
    count, total = missed(fit)
    if not count or bdtrc(count - 1, total, 1 - _CHECKED_LEVEL) > _MISFIT:
        return []
    return [
        Doubt(
            "misfit",
            "The {model} model does not fit these data: {count} of {total} observations lie "
            "outside their 95% predictive interval. Its own interval is probably too narrow.",
            model=fit.model,
            count=count,
            total=total,
        )
    ]


def _of_the_formula(overview: Overview, grade: Grade) -> tuple[Grade, str, list[str]]:
    frame, names = overview.frame(), np.array(overview.names)
    chance = frame["p_within_tolerance"]
    far = chance < 1 - overview.level
    low, high = far & (frame["error_upper"] < 0), far & (frame["error_lower"] > 0)
    unsure, lucky = (chance < overview.level) & ~low & ~high, _is_lucky(frame) & ~low & ~high
    groups = {
        "The formula is too low in {}.": low,
        "The formula is too high in {}.": high,
        "The data cannot show that its error is negligible in {}.": unsure,
        "It comes close by luck in {}: migration or miscounting offsets growth.": lucky,
    }
    found = [k.format(listed(names[v].tolist(), 5)) for k, v in groups.items() if v.any()]
    if count := (low | high).sum():
        title = f"The formula is clearly wrong in {count:,} of the {len(frame):,} {overview.rows}"
        return "stop", title, found
    if found:
        return "care", "The formula cannot be relied on in every population", found
    reference = wording.reference_among(frame["reference"])
    return grade, f"The formula agrees with the {reference} in every population", found


def _is_lucky(rows: pd.DataFrame) -> pd.Series:
    """Where growth surely errs one way and the rest the other, each by more than is left."""
    opposed = ((rows["growth_upper"] < 0) & (rows["rest_lower"] > 0)) | (
        (rows["growth_lower"] > 0) & (rows["rest_upper"] < 0)
    )
    return opposed & (rows[["growth", "rest"]].abs().min(axis=1) > rows["error"].abs())


def _luck(comparison: Comparison) -> list[str]:
    rows = comparison.to_frame()
    return [
        f"It comes this close by luck: an error of {row.growth:+.1f} from growth is offset by "
        f"{row.rest:+.1f} from migration and miscounting."
        for row in rows[_is_lucky(rows)].itertuples()
    ]


def _caveats(*models: ModelLabels | None) -> list[str]:
    return [labels.caveat for labels in models if labels and labels.caveat]
