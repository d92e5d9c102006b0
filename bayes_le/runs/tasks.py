"""A batch's units of work, and the little that is kept of each."""

import hashlib
import json
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from bayes_le._digests import digest
from bayes_le.data import Population
from bayes_le.data.remarks import Remark
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError
from bayes_le.inference.options import Options
from bayes_le.inference.program import ModelLabels
from bayes_le.priors import to_dict
from bayes_le.results.fit import package_versions
from bayes_le.results.storage import flattened
from bayes_le.results.tables import thinned
from bayes_le.runs import memory

KEPT_DRAWS = 1000
Whole_co = TypeVar("Whole_co", covariant=True)


@dataclass(frozen=True)
class Answer:
    """A row, a few of the draws behind it, and what was said of them.

    `estimates` gives the meaning of each estimate beside `e0`. `table` is from `kept_table`.
    The last two are as in `Record`.
    """

    row: dict[str, Any]
    draws: dict[str, Array] = field(default_factory=dict)
    settings: Sequence[dict[str, Any]] = ()
    assumptions: Sequence[Remark] = ()
    warnings: Sequence[Remark] = ()
    labels: dict[str, ModelLabels] = field(default_factory=dict)
    estimates: dict[str, str] = field(default_factory=dict)
    table: dict[str, Array] = field(default_factory=dict)
    assumes_complete: bool = False
    is_default: bool = False

    @classmethod
    def refusal(cls, reason: str) -> "Answer":
        """The row of a population that has no answer."""
        return cls({"status": reason})

    @classmethod
    def failure(cls, error: Exception) -> "Answer":
        """The row of a population whose work raised this."""
        if isinstance(error, BayesLEError):
            return cls.refusal(str(error))
        if isinstance(error, MemoryError):
            return cls.refusal("There is not enough memory for it. Use fewer draws or workers.")
        return cls.refusal(f"{type(error).__name__}: {error}")


class Job(Protocol[Whole_co]):
    """What to do with a population. It is a dataclass, whose fields decide its answer."""

    def result(self, population: Population, options: Options) -> Whole_co:
        """The whole result, for a population that is given alone."""

    def answer(self, population: Population, options: Options) -> Answer:
        """As much of it as a batch keeps."""


class Task(Protocol):
    """What a worker is sent and a checkpoint remembers: one population's work, or several's."""

    @property
    def is_slow(self) -> bool:
        """Whether it is known to take longer than a worker does to start."""

    def fingerprint(self) -> str:
        """Equal for two tasks only if they have the same answer."""

    def answer(self) -> Answer:
        """Do the work."""


@dataclass(frozen=True)
class PopulationTask:
    """A population, its job, its own seed, and how many draws of survival to keep."""

    population: Population
    job: Job[Any]
    options: Options
    tabled: int = 0
    is_slow: ClassVar[bool] = False

    @classmethod
    def seeded(
        cls, population: Population, job: Job[Any], options: Options, tabled: int = 0
    ) -> "PopulationTask":
        """The seed follows from the population's name, and so not from its place in the batch."""
        seed = own_seed(options.seed, sorted(population.labels.values()))
        return cls(population, job, replace(options, seed=seed, cores=1, progress=False), tabled)

    def fingerprint(self) -> str:
        """See `Task`."""
        return f"{fingerprint(self.population, self.job, self.options)} {self.tabled}"

    def answer(self) -> Answer:
        """See `Task`."""
        with memory.for_draws(self.population, self.options):
            answer = self.job.answer(self.population, self.options)
        return replace(answer, table=thinned(answer.table, self.tabled))


def fingerprint(population: Population, work: Any, options: Options) -> str:
    """A digest of all that an answer depends on."""
    return digest([flattened(population), work, recorded_options(options), package_versions()])


def recorded_options(options: Options) -> dict[str, Any]:
    """The options on which the draws depend."""
    given = {k: v for k, v in vars(options).items() if not isinstance(v, tuple) or v}
    return {k: to_dict(v) for k, v in given.items() if k not in ("cores", "progress")}


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes a fifth as long as a fit, and only an import can add one."""
    return ThreadpoolController()


class _Working:
    """No warnings, and one thread of arithmetic, since sums across several round differently.

    Both are settings of the whole process, and a Dask worker has several threads. So the first
    thread to arrive makes them, and the last to leave undoes them.
    """

    def __init__(self) -> None:
        self._lock, self._threads, self._settings = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._threads:
                self._settings.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
                self._settings.enter_context(warnings.catch_warnings(action="ignore"))
            self._threads += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._threads -= 1
            if not self._threads:
                self._settings.close()


_WORKING = _Working()


def answer_all(tasks: Sequence[Task]) -> list[Answer]:
    """What a worker runs."""
    with _WORKING:
        return [_answer(task) for task in tasks]


def _answer(task: Task) -> Answer:
    """Whatever goes wrong becomes the status of this task's rows."""
    try:
        return task.answer()
    except Exception as error:
        return Answer.failure(error)


def own_seed(seed: int, name: Sequence[str]) -> int:
    """A seed for one named part of a batch."""
    hashed = hashlib.sha256(json.dumps([int(seed), *name]).encode()).digest()
    return int.from_bytes(hashed[:4]) >> 1


def kept(draws: Array) -> Array:
    """Evenly thinned and in single precision, so that ten thousand populations take 40 MB."""
    return draws[np.linspace(0, len(draws) - 1, min(len(draws), KEPT_DRAWS), dtype=int)].astype(
        "f4"
    )
