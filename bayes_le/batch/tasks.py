"""One population's work within a batch, and the little that is kept of it."""

import hashlib
import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_le.data import Population
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEError
from bayes_le.fitting.comparisons import Compared, compare_population
from bayes_le.fitting.fits import record_of, recorded_options
from bayes_le.inference.options import Options
from bayes_le.inference.posterior import infer
from bayes_le.models.base import Model, bind
from bayes_le.priors import to_dict
from bayes_le.results.fit import diagnostic_columns, estimate_row
from bayes_le.results.record import package_versions
from bayes_le.results.stored_populations import flattened

KEPT_DRAWS = 1000


@dataclass(frozen=True)
class Answer:
    """A row, a few of the draws behind it, and what was said of them."""

    row: dict[str, Any]
    draws: dict[str, Array] = field(default_factory=dict)
    settings: Sequence[dict[str, Any]] = ()
    assumptions: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @classmethod
    def refusal(cls, reason: str) -> "Answer":
        """The row of a population that has no answer."""
        return cls({"status": reason})


@dataclass(frozen=True)
class Task:
    """A population, the model to fit to it or those to compare on it, and its own seed."""

    population: Population
    work: Model | Compared
    options: Options

    @classmethod
    def seeded(cls, population: Population, work: Model | Compared, options: Options) -> "Task":
        """The seed follows from the population's name, and so not from its place in the batch."""
        seed = own_seed(options.seed, sorted(population.labels.values()))
        return cls(population, work, replace(options, seed=seed, cores=1, progress=False))

    def fingerprint(self) -> str:
        """Equal for two tasks only if they have the same answer."""
        facts, arrays = flattened(self.population)
        described = [facts, list(arrays), _whole(self.work), recorded_options(self.options)]
        digest = hashlib.sha256(json.dumps([described, package_versions()]).encode())
        for values in arrays.values():
            digest.update(values.tobytes())
        return digest.hexdigest()

    def answer(self) -> Answer:
        """Whatever goes wrong becomes this population's status."""
        try:
            return self._compared(self.work) if isinstance(self.work, Compared) else self._fitted()
        except BayesLEError as error:
            return Answer.refusal(str(error))
        except Exception as error:
            return Answer.refusal(f"{type(error).__name__}: {error}")

    def _fitted(self) -> Answer:
        assert isinstance(self.work, Model)
        posterior = infer(bind(self.work, self.population), self.options)
        record, e0 = record_of(posterior, self.options), posterior.values["e0"]
        row = estimate_row(e0, record, self.options.level) | diagnostic_columns(record.diagnostics)
        row["seed"] = self.options.seed
        return Answer(row, {"e0": kept(e0)}, [record.settings], record.assumptions, record.cautions)

    def _compared(self, work: Compared) -> Answer:
        found = compare_population(self.population, self.options, work, checks=False)
        return Answer(
            found._row() | {"seed": self.options.seed},
            {str(name): kept(found.draws(str(name))) for name in found.posterior},
            [fit.priors for fit in found.fits.values()],
            found.assumptions,
            found.warnings,
        )


def answer_all(tasks: Sequence[Task]) -> list[Answer]:
    """What a worker runs. One thread, since sums across several would round differently."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return [task.answer() for task in tasks]


def own_seed(seed: int, name: Sequence[str]) -> int:
    """A seed for one named part of a batch."""
    digest = hashlib.sha256(json.dumps([int(seed), *name]).encode()).digest()
    return int.from_bytes(digest[:4]) >> 1


def kept(draws: Array) -> Array:
    """Evenly thinned and in single precision, so that ten thousand populations take 40 MB."""
    return draws[np.linspace(0, len(draws) - 1, min(len(draws), KEPT_DRAWS), dtype=int)].astype(
        "f4"
    )


def _whole(value: Any) -> Any:
    """Like `to_dict`, with the fields that a model does not print."""
    if not is_dataclass(value):
        return to_dict(value)
    return [type(value).__name__, *(_whole(getattr(value, f.name)) for f in fields(value))]
