"""A batch in which areas borrow from one another."""

import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_le.batch import checkpoint, workers
from bayes_le.batch.gathering import check_names, gather
from bayes_le.batch.pooled_tasks import Finished, PoolTask
from bayes_le.batch.progress import progress
from bayes_le.batch.separate import Placement
from bayes_le.batch.tasks import KEPT_DRAWS, Answer, own_seed
from bayes_le.data import Population, Populations
from bayes_le.data.pooled_names import column_at
from bayes_le.demography import AgeGrid
from bayes_le.errors import InputError
from bayes_le.inference.options import Options
from bayes_le.models.base import Model
from bayes_le.models.pooled.panels import Panel, several, split
from bayes_le.results.batch import Batch

_RANKS = ["rank", "rank_lower", "rank_upper"]
# For gaps by age: at most this many age groups, and as many draws as fit in about 50 MB.
_MOST_AGES = 26
_MOST_VALUES = 6_000_000
_LEAST_TABLES = 200
_MOST_SAID = 4  # pools, before the assumptions that hold for all
_SLOW = 10_000  # cells in a pool, which then takes longer than a worker does to start


def fit_pooled(
    found: Population | Populations,
    pool: str,
    model_for: Callable[[Population], Model],
    options: Options,
    placement: Placement,
) -> Batch:
    """Every population's row. One that cannot be answered is left out of its pool."""
    populations = several(found, pool)
    pool = populations.by[column_at(populations, pool)]
    check_names(populations, "estimate", *_RANKS, "p_below_average")
    panels, refusals, doubts = split(populations, pool, model_for)
    if not panels:
        raise InputError(next(iter((refusals | populations.failures).values())))
    with checkpoint.opened(placement.checkpoint) as stored:
        if stored:
            seed = stored.seed(options.seed, insist=placement.seed_is_given)
            options = replace(options, seed=seed)
        tasks = _tasks(panels, options)
        wholes = _answered(tasks, stored, placement, options.progress)
    answers, finished = {key: Answer.refusal(reason) for key, reason in refusals.items()}, []
    for task, whole in zip(tasks, wholes, strict=True):
        keys = [member.key for member in task.panel.members]
        if whole.draws:
            finished.append((task, task.unpacked(whole)))
            answers |= zip(keys, finished[-1][1].answers, strict=True)
        else:
            answers |= dict.fromkeys(keys, whole)
    return _with_pools(gather(populations, answers, "estimate", options), pool, finished, doubts)


def _tasks(panels: Sequence[Panel], options: Options) -> list[PoolTask]:
    values = sum(len(panel.members) * len(_kept_ages(panel.ages)) for panel in panels)
    tabled = int(np.clip(_MOST_VALUES // values, _LEAST_TABLES, KEPT_DRAWS))
    if len(panels) > 1:
        options = replace(options, cores=1)
    tasks = []
    for panel in panels:
        seed = own_seed(options.seed, [*sorted(panel.labels.values()), *panel.ages.labels])
        tasks.append(PoolTask(panel, replace(options, seed=seed), tabled, _kept_ages(panel.ages)))
    return tasks


def _kept_ages(ages: AgeGrid) -> tuple[int, ...]:
    """All of a coarse grid; of a fine one, the abridged table's ages, or else an even spread."""
    every = np.arange(len(ages))
    abridged = every[(ages.lower % 5 == 0) | (ages.lower == 1) | (every == 0)]
    for chosen in (every, abridged):
        if min(len(ages), 5) <= len(chosen) <= _MOST_AGES:
            return tuple(chosen.tolist())
    return tuple(every[:: -(-len(ages) // _MOST_AGES)].tolist())


def _answered(
    tasks: Sequence[PoolTask],
    stored: checkpoint.Checkpoint | None,
    placement: Placement,
    shown: bool,
) -> list[Answer]:
    """Each pool's answer: from the checkpoint, or else from a worker of its own."""
    marks = [task.fingerprint() for task in tasks] if stored else []
    found = {at: old for at, mark in enumerate(marks) if stored and (old := stored.find(mark))}
    if shown and found:
        print(f"Resuming: {len(found):,} of {len(tasks):,} pools were done.", file=sys.stderr)
    waiting = [at for at in range(len(tasks)) if at not in found]
    work: list[Any] = [tasks[at] for at in waiting]
    count = 1 if len(work) == 1 else placement.workers
    cells = [len(task.panel.members) * len(task.panel.ages) for task in work]
    if count is None and sum(size > _SLOW for size in cells) > 1:
        import loky

        count = loky.cpu_count()
    with (
        progress(len(work), "pools", shown) as advance,
        closing(workers.run(work, count, placement.scheduler)) as chunks,
    ):
        for chunk in chunks:
            found |= {waiting[index]: answer for index, answer in chunk}
            if stored:
                stored.keep((marks[waiting[index]], answer) for index, answer in chunk)
            advance(len(chunk))
    return [found[at] for at in range(len(tasks))]


def _with_pools(
    batch: Batch, pool: str, finished: Sequence[tuple[PoolTask, Finished]], doubts: Sequence[str]
) -> Batch:
    """The batch, with what its pools learned and the columns that need joint draws."""
    scales = [task.panel.labels | row for task, done in finished for row in done.scales]
    learned = [sentence for _, done in finished for sentence in done.learned]
    record = replace(
        batch._record,
        pool=pool,
        scales=scales,
        assumptions=(*learned[:_MOST_SAID], *batch.assumptions, *learned[_MOST_SAID:]),
        warnings=(*doubts, *batch.warnings),
    )
    rows = batch._rows.copy()
    standing = batch.ranks(pool)[_RANKS].join(batch.against_average(pool)["p_below_average"])
    for name, values in standing.items():
        rows.insert(rows.columns.get_loc("model"), name, values)
    survival = _survival(batch.populations, finished) if finished else None
    return Batch(batch.populations, rows, batch.posterior, record, survival)


def _survival(
    populations: Populations, finished: Sequence[tuple[PoolTask, Finished]]
) -> xr.Dataset:
    """`lx` and `ex` for every row, with NaN at an age where its pool has no group."""
    rows = {key: at for at, key in enumerate(populations.order)}
    kept = [task.panel.ages.lower[list(task.ages)] for task, _ in finished]
    ages = np.unique(np.concatenate(kept))
    values = np.full((2, finished[0][0].tabled, len(rows), len(ages)), np.nan, "f4")
    for (task, done), own in zip(finished, kept, strict=True):
        members = [rows[member.key] for member in task.panel.members]
        values[:, :, np.array(members)[:, None], np.searchsorted(ages, own)] = done.survival
    dims = "draw", "population", "age"
    return xr.Dataset({"lx": (dims, values[0]), "ex": (dims, values[1])}, {"age": ages})
