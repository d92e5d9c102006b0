"""One pool's work within a batch."""

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_le.batch.tasks import KEPT_DRAWS, Answer, Task, kept
from bayes_le.data.validation import listed
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError
from bayes_le.fitting.fits import recorded_options
from bayes_le.inference.diagnostics import Diagnostics
from bayes_le.inference.options import Options
from bayes_le.inference.pooled.draws import Collector, Pooled
from bayes_le.inference.pooled.posterior import infer_pool
from bayes_le.models.pooled.hierarchy import SCALES, Hierarchy
from bayes_le.models.pooled.panels import Member, Panel
from bayes_le.priors import to_dict
from bayes_le.results.fit import diagnostic_columns, estimate_row
from bayes_le.results.intervals import interval_columns
from bayes_le.results.record import Record

_OUTLYING = 10.0  # an area's variance, which the prior exceeds once in 300 times


class Finished(NamedTuple):
    """A pool's answers in the order of its members, what it learned, and `Pooled.survival`."""

    answers: list[Answer]
    scales: list[dict[str, Any]]
    learned: Sequence[str]
    survival: Array


@dataclass(frozen=True)
class PoolTask:
    """Works as a `Task` does, so that the same workers and checkpoints serve it.

    Survival is kept for `tabled` of the kept draws, in the age groups at `ages`.
    """

    panel: Panel
    options: Options
    tabled: int
    ages: tuple[int, ...]

    def fingerprint(self) -> str:
        """Equal for two tasks only if they have the same answer."""
        members = [
            (m.area, m.time, Task(m.population, m.program.model, self.options).fingerprint())
            for m in self.panel.members
        ]
        return hashlib.sha256(repr([members, self.tabled, self.ages]).encode()).hexdigest()

    def answer(self) -> Answer:
        """The whole pool as one answer, for `unpacked`. Whatever goes wrong becomes its status."""
        # Freeing one large array teaches glibc to keep the fit's own, and spares it page faults.
        np.empty(4_000_000)
        try:
            hierarchy = Hierarchy(self.panel)
            pooled = infer_pool(hierarchy, self.options, lambda *a: self._collector(hierarchy, *a))
            return self._packed(hierarchy, pooled)
        except BayesLEError as error:
            return Answer.refusal(str(error))
        except Exception as error:
            return Answer.refusal(f"{type(error).__name__}: {error}")

    def unpacked(self, whole: Answer) -> Finished:
        """What `answer` holds, if the pool was answered."""
        count = len(self.panel.members)
        shape = 2, self.tabled, count, len(self.ages)
        e0, survival = np.split(whole.draws["all"], [-np.prod(shape)])
        members = zip(whole.row["members"], e0.reshape(-1, count).T, strict=True)
        answers = [Answer(draws={"e0": draws}, **words) for words, draws in members]
        return Finished(answers, whole.row["scales"], whole.assumptions, survival.reshape(shape))

    def _collector(self, hierarchy: Hierarchy, draws: int, rng: np.random.Generator) -> Collector:
        slots = kept(np.arange(draws)).astype(int)
        tabled = slots[np.arange(self.tabled) * len(slots) // self.tabled]
        return Collector(hierarchy, draws, tabled, np.array(self.ages), rng)

    def _packed(self, hierarchy: Hierarchy, pooled: Pooled) -> Answer:
        level, panel = self.options.level, self.panel
        scales = [
            {"scale": name, **interval_columns("value", x, level), "meaning": SCALES[name].meaning}
            for name, x in zip(hierarchy.scales, pooled.scales.T, strict=True)
        ]
        variances = np.median(pooled.variances, axis=0)[panel.places[0]]
        members = zip(panel.members, pooled.e0.T, variances, pooled.diagnostics, strict=True)
        rows = [self._row(hierarchy, *facts) for facts in members]
        # Fewer are repeated, so that every pool of a batch has as many whatever its method.
        e0 = kept(pooled.e0)
        e0 = e0[np.arange(KEPT_DRAWS) * len(e0) // KEPT_DRAWS]
        everything = np.concatenate([e0.ravel(), pooled.survival.ravel()])
        learned = _learned(panel, {row["scale"]: row for row in scales})
        return Answer({"members": rows, "scales": scales}, {"all": everything}, assumptions=learned)

    def _row(
        self,
        hierarchy: Hierarchy,
        member: Member,
        e0: Array,
        variance: float,
        checks: Diagnostics,
    ) -> dict[str, Any]:
        program = member.program
        warnings, conflicts = _doubts(hierarchy, member, e0, variance)
        record = Record(
            model=program.model.name,
            settings=to_dict(program.model),
            options=recorded_options(self.options),
            diagnostics=checks,
            warnings=tuple(warnings),
            conflicts=tuple(conflicts),
        )
        row = estimate_row(e0, record, self.options.level) | diagnostic_columns(checks)
        return {
            "row": row | {"seed": self.options.seed},
            "settings": [record.settings],
            "assumptions": [
                *_assumptions(hierarchy),
                *member.population.notes,
                *program.assumptions,
            ],
            "warnings": record.cautions,
        }


def _learned(panel: Panel, scales: dict[str, dict[str, Any]]) -> list[str]:
    """How much was borrowed, in words."""
    if len(panel.areas) == 1:
        return []
    level = "{value:.1%} ({value_lower:.1%} to {value_upper:.1%})".format(**scales["level"])
    shape = f", and in shape by {scales['shape']['value']:.1%}" if "shape" in scales else ""
    whose = "".join(f"{name} {value}, " for name, value in panel.labels.items())
    return [
        f"Pooled: {whose}{len(panel.areas):,} areas. Their death rates were found to differ in "
        f"level by {level}{shape}; the less they differ, the more they borrow."
    ]


def _assumptions(hierarchy: Hierarchy) -> list[str]:
    panel, said = hierarchy.panel, []
    if len(panel.areas) > 1:
        said.append("Areas are taken as alike until their deaths are seen, whatever their size.")
    if len(panel.years) > 1:
        said.append(f"Rates are smoothed over time, from {panel.years[0]} to {panel.years[-1]}.")
    if names := [ratio.name.replace("_", " ") for ratio in hierarchy.errors.ratios]:
        said.append(
            f"Uncertain {listed(names)}: one unknown serves all areas that have the same prior, "
            "so it widens their intervals and hardly their differences."
        )
    return said


def _doubts(
    hierarchy: Hierarchy, member: Member, e0: Array, variance: float
) -> tuple[list[str], list[str]]:
    # The life table's own review, in which the whole pool's deaths count.
    program = copy.copy(member.program)
    program.deaths, program.warnings = hierarchy.cells.total_deaths, list(program.warnings)
    program.conflicts = list(program.conflicts)
    program.review({"e0": e0})
    doubts: list[str] = program.warnings
    if len(hierarchy.panel.members) == 1:
        doubts.append("It is the only area of its pool, so it had nothing to borrow from.")
    if variance > _OUTLYING:
        doubts.append("It is far from the other areas, and borrowed little. Check its counts.")
    return doubts, program.conflicts
