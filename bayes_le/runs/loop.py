"""The one loop over a batch's tasks: resume what was finished, run the rest, and keep it."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar

from bayes_le.inference.options import Options
from bayes_le.inference.progress import reported
from bayes_le.runs import workers
from bayes_le.runs.checkpoint import Checkpoint
from bayes_le.runs.tasks import Answer, Task

T = TypeVar("T", bound=Task)


@dataclass(frozen=True)
class Placement:
    """Where a batch runs, and where it keeps finished work. No answer depends on it."""

    workers: int | None = None
    scheduler: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    seed_is_given: bool = True

    def __post_init__(self) -> None:
        workers.check_workers(self.workers, self.scheduler)


class RunKeywords(TypedDict, total=False):
    """The keywords of `run_settings`, for the overloads that editors show. See `estimate`."""

    workers: int | None
    scheduler: Any
    checkpoint: str | os.PathLike[str] | None
    seed: int | None
    level: float | None
    method: str | None
    sampler: str | None
    draws: int | None
    tune: int | None
    chains: int | None
    target_accept: float | None
    cores: int | None
    progress: bool | None
    at_age: float | str | Sequence[float] | None


def run_settings(
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> tuple[Options, Placement]:
    """The keywords of `estimate`, checked: how to compute, and where."""
    is_seeded = options.get("seed") is not None
    return Options.given(**options), Placement(workers, scheduler, checkpoint, is_seeded)


def answer_tasks(
    tasks_for: Callable[[Options], Sequence[T]], options: Options, placement: Placement, what: str
) -> tuple[Options, list[tuple[T, Answer]]]:
    """Each task with its answer, and the options, whose seed may be that of a resumed run."""
    stored = None
    if placement.checkpoint is not None:
        stored = Checkpoint(placement.checkpoint, options.seed, insist=placement.seed_is_given)
        options = replace(options, seed=stored.seed)
    # A cluster's workers may not start processes of their own.
    tasks = tasks_for(options if placement.scheduler is None else replace(options, cores=1))
    marks = [task.fingerprint() for task in tasks] if stored else []
    found = stored.find(marks) if stored else {}
    if options.progress and found:
        print(f"Resuming: {len(found):,} {what} were already done.", file=sys.stderr)
    waiting = [at for at in range(len(tasks)) if at not in found]
    chunks = workers.run([tasks[at] for at in waiting], placement.workers, placement.scheduler)
    with _progress(len(waiting), what, options.progress) as advance, closing(chunks):
        for chunk in chunks:
            found |= {waiting[index]: answer for index, answer in chunk}
            if stored:
                stored.keep((marks[waiting[index]], answer) for index, answer in chunk)
            advance(len(chunk))
    return options, [(task, found[at]) for at, task in enumerate(tasks)]


@contextmanager
def _progress(total: int, what: str, shown: bool) -> Iterator[Callable[[int], None]]:
    """A bar in a terminal, or a line now and then in a log. Call it with each number finished."""
    if shown and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

        # The clock runs on while a slow task holds the bar still.
        columns = *Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what.capitalize(), total=total)
            yield lambda count: bar.advance(task, count)
        return
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count

    with reported(shown, lambda: f"{done:,} of {total:,} {what} done"):
        yield advance
