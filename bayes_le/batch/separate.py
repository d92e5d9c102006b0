"""A batch in which each population is fitted by itself."""

import os
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from bayes_le.batch import checkpoint, workers
from bayes_le.batch.gathering import check_names, gather
from bayes_le.batch.progress import progress
from bayes_le.batch.tasks import Answer, Task
from bayes_le.data import Population, Populations
from bayes_le.errors import InputError
from bayes_le.fitting.comparisons import Compared
from bayes_le.inference.options import Options
from bayes_le.models.base import Model
from bayes_le.results.batch import Batch


@dataclass(frozen=True)
class Placement:
    """Where a batch runs, and where it keeps finished work. No answer depends on it."""

    workers: int | None = None
    scheduler: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    seed_is_given: bool = True

    def __post_init__(self) -> None:
        workers.check_workers(self.workers, self.scheduler)


def fit_separately(
    populations: Populations,
    kind: str,
    work_for: Callable[[Population], Model | Compared],
    options: Options,
    placement: Placement,
) -> Batch:
    """Every population's row. One that cannot be answered costs only its own."""
    check_names(populations, kind)
    with checkpoint.opened(placement.checkpoint) as finished:
        if finished:
            seed = finished.seed(options.seed, insist=placement.seed_is_given)
            options = replace(options, seed=seed)
        answers, keys, tasks, fingerprints = {}, [], [], []
        for key, population in populations.items():
            try:
                task = Task.seeded(population, work_for(population), options)
            except InputError as error:
                answers[key] = Answer.refusal(str(error))
                continue
            fingerprint = task.fingerprint() if finished else ""
            if finished and (answer := finished.find(fingerprint)):
                answers[key] = answer
            else:
                keys.append(key)
                tasks.append(task)
                fingerprints.append(fingerprint)
        if options.progress and (resumed := sum(bool(one.draws) for one in answers.values())):
            print(f"Resuming: {resumed:,} populations were already done.", file=sys.stderr)
        with (
            progress(len(tasks), "populations", options.progress) as advance,
            closing(workers.run(tasks, placement.workers, placement.scheduler)) as chunks,
        ):
            for chunk in chunks:
                answers |= {keys[index]: answer for index, answer in chunk}
                if finished:
                    finished.keep((fingerprints[index], answer) for index, answer in chunk)
                advance(len(chunk))
    return gather(populations, answers, kind, options)
