"""A batch in which areas borrow from one another: a task for each pool, and their rows."""

import copy
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from bayes_le.data import Population, Populations
from bayes_le.data.remarks import Doubt, Note, Remark, by_severity
from bayes_le.data.validation import listed
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.diagnostics import Diagnostics
from bayes_le.inference.options import Options
from bayes_le.inference.program import Description, Program, labels_of
from bayes_le.models.pooled.draws import Collector, Pooled
from bayes_le.models.pooled.findings import Findings, findings
from bayes_le.models.pooled.geography import Geography, read_geography
from bayes_le.models.pooled.hierarchy import Hierarchy
from bayes_le.models.pooled.panels import Member, Panel, several, split
from bayes_le.models.pooled.posterior import infer_pool
from bayes_le.results import tables
from bayes_le.results.batch import Batch
from bayes_le.results.fit import Record
from bayes_le.results.naming_columns import column_at
from bayes_le.runs import joint
from bayes_le.runs.batch import check_names, gather
from bayes_le.runs.estimates import Estimator
from bayes_le.runs.fitting import record_of
from bayes_le.runs.loop import Placement, answer_tasks
from bayes_le.runs.tasks import Answer, fingerprint, kept, own_seed

_RANKS = ["rank", "rank_lower", "rank_upper"]
_MOST_SAID = 4  # pools, before the assumptions that hold for all
_SLOW = 10_000  # cells in a pool
_OUTLYING = 10.0  # an area's variance, which the prior exceeds once in 300 times


class Finished(NamedTuple):
    """A pool's answers in the order of its members, and what it learned."""

    answers: list[Answer]
    findings: Findings


@dataclass(frozen=True)
class PoolTask:
    """The `Task` of fitting one pool. Survival is kept for `tabled` of the kept draws."""

    panel: Panel
    options: Options
    tabled: int

    @property
    def is_slow(self) -> bool:
        """Whether it takes longer than a worker does to start."""
        return len(self.panel.members) * len(self.panel.ages) > _SLOW

    def fingerprint(self) -> str:
        """Equal for two tasks only if they have the same answer."""
        members = [
            (m.area, m.time, fingerprint(m.population, m.program.model, self.options))
            for m in self.panel.members
        ]
        panel = self.panel
        pairs = None if panel.pairs is None else panel.pairs.tolist()
        known = panel.labels, panel.sexes, panel.regions, panel.covariates, pairs
        return hashlib.sha256(repr([members, known, self.tabled]).encode()).hexdigest()

    def answer(self) -> Answer:
        """The whole pool as one answer, for `unpacked`."""
        hierarchy = Hierarchy(self.panel)
        pooled = infer_pool(hierarchy, self.options, lambda *a: self._collector(hierarchy, *a))
        return self._packed(hierarchy, pooled)

    def unpacked(self, whole: Answer) -> Finished:
        """What `answer` holds, if the pool was answered."""
        model = self.panel.members[0].program.model
        answers = joint.unpacked(whole, {model.name: labels_of(type(model))})
        return Finished(answers, Findings(*whole.row["findings"]))

    def _collector(self, hierarchy: Hierarchy, draws: int, rng: np.random.Generator) -> Collector:
        return Collector(hierarchy, draws, kept(np.arange(draws)).astype(int), rng)

    def _packed(self, hierarchy: Hierarchy, pooled: Pooled) -> Answer:
        panel = self.panel
        variances = np.median(pooled.variances, axis=0)[panel.places[0]]
        by_area = np.reshape(list(panel.covariates.values()), (-1, len(panel.areas))).T
        populations = [member.population for member in panel.members]
        estimator = Estimator(populations, self.options, by_area[panel.places[0]])
        learned = findings(hierarchy, pooled, self.options.level)

        def marginal(at: int, member: Member) -> joint.Marginal:
            e0 = pooled.e0[:, at]
            table = member.program._table(pooled.rates.of(at), pooled.grouping)._asdict()
            record = self._record(hierarchy, member, e0, variances[at], pooled.diagnostics[at])
            return joint.Marginal(table | {"e0": e0}, panel.ages.lower, record)

        marginals = starmap(marginal, enumerate(panel.members))
        return joint.packed(
            joint.joint_answers(marginals, estimator, self.tabled), findings=learned
        )

    def _record(
        self,
        hierarchy: Hierarchy,
        member: Member,
        e0: Array,
        variance: float,
        checks: Diagnostics,
    ) -> Record:
        record = record_of(_reviewed(hierarchy, member, e0, variance), checks, self.options)
        return replace(record, assumptions=(*_assumptions(hierarchy), *record.assumptions))


def fit_pooled(
    found: Population | Populations,
    pool: str,
    model_for: Callable[[Population], Description],
    options: Options,
    placement: Placement,
    **known: Any,
) -> Batch:
    """Every population's row. One that cannot be answered is left out of its pool.

    `known` are the keywords of `read_geography`.
    """
    populations = several(found, pool)
    pool = populations.by[column_at(populations, pool)]
    check_names(populations, "estimate", *_RANKS, "p_below_average")
    geography = read_geography(populations, pool, **known)
    panels, refusals, doubts = split(populations, geography, model_for)
    doubts += [
        Doubt("left_out", "{reason} It was left out.", reason=reason)
        for reason in geography.refusals.values()
    ]
    if not panels:
        raise InputError(next(iter((refusals | populations.failures).values())))
    if len(panels) == 1 and placement.scheduler is None:
        placement = replace(placement, workers=1)
    options, wholes = answer_tasks(lambda one: _tasks(panels, one), options, placement, "pools")
    answers, finished = {key: Answer.refusal(reason) for key, reason in refusals.items()}, []
    for task, whole in wholes:
        keys = [member.key for member in task.panel.members]
        if whole.draws:
            members, learned = task.unpacked(whole)
            answers |= zip(keys, members, strict=True)
            finished.append(learned)
        else:
            answers |= dict.fromkeys(keys, whole)
    batch = gather(populations, answers, "estimate", options)
    return _with_pools(batch, pool, finished, geography, doubts)


def _tasks(panels: Sequence[Panel], options: Options) -> list[PoolTask]:
    members = sum(len(panel.members) for panel in panels)
    tabled = tables.survival_draws(members) or tables.LEAST_SURVIVAL_DRAWS
    if len(panels) > 1:
        options = replace(options, cores=1)
    tasks = []
    for panel in panels:
        names = [value for labels in (panel.labels, *panel.sexes) for value in labels.values()]
        seed = own_seed(options.seed, [*sorted(names), *panel.ages.labels])
        tasks.append(PoolTask(panel, replace(options, seed=seed), tabled))
    return tasks


def _with_pools(
    batch: Batch,
    pool: str,
    finished: Sequence[Findings],
    geography: Geography,
    doubts: Sequence[Remark],
) -> Batch:
    """The batch, with what its pools learned and the columns that need joint draws."""
    learned = [sentence for one in finished for sentence in one.sentences]
    said = by_severity(geography.remarks)
    record = replace(
        batch._record,
        pool=pool,
        pooling=geography.keywords,
        scales=[row for one in finished for row in one.scales],
        effects=[row for one in finished for row in one.effects],
        assumptions=(
            *learned[:_MOST_SAID],
            *said["notes"],
            *batch.assumptions,
            *learned[_MOST_SAID:],
        ),
        warnings=(*doubts, *said["warnings"], *batch.warnings),
    )
    rows = batch._rows.copy()
    standing = batch.ranks(pool)[_RANKS].join(batch.against_average(pool)["p_below_average"])
    for name, values in standing.items():
        rows.insert(rows.columns.get_loc("model"), name, values)
    return Batch(batch.populations, rows, batch.posterior, record, batch._survival, batch._tables)


def _assumptions(hierarchy: Hierarchy) -> list[Remark]:
    panel, said = hierarchy.panel, list[Remark]()
    if len(panel.areas) > 1:
        alike = f" with the same {listed(panel.covariates)}" if panel.covariates else ""
        said.append(
            Note(
                "exchangeable_areas",
                "Areas{alike} are taken as alike until their deaths are seen, whatever their size.",
                alike=alike,
            )
        )
    if len(panel.years) > 1:
        said.append(
            Note(
                "smoothed",
                "Rates are smoothed over time, from {first} to {last}.",
                first=panel.years[0],
                last=panel.years[-1],
            )
        )
    if names := [ratio.name.replace("_", " ") for ratio in hierarchy.errors.ratios]:
        said.append(
            Note(
                "shared_error",
                "Uncertain {ratios}: one unknown serves all areas that have the same prior, so it "
                "widens their intervals and hardly their differences.",
                ratios=listed(names),
            )
        )
    return said


def _reviewed(hierarchy: Hierarchy, member: Member, e0: Array, variance: float) -> Program:
    # The life table's own review, in which the whole pool's deaths count.
    program = copy.copy(member.program)
    program.deaths, program.warnings = hierarchy.cells.total_deaths, list(program.warnings)
    program.conflicts = list(program.conflicts)
    program.review({"e0": e0})
    doubts = program.warnings
    if len(hierarchy.panel.areas) == len(hierarchy.panel.years) == 1:
        doubts.append(
            Doubt("only_area", "It is the only area of its pool, so it had nothing to borrow from.")
        )
    if variance > _OUTLYING:
        doubts.append(
            Doubt(
                "outlying_area",
                "It is far from the other areas, and borrowed little. Check its counts.",
            )
        )
    return program
