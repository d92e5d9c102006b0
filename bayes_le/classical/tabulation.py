"""Answering one population or many: grouping, failures, and what the user is told."""

import inspect
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from bayes_le.data import Population, Populations
from bayes_le.data.evidence import account
from bayes_le.data.merging import said_once
from bayes_le.data.remarks import Note, Remark, by_severity, unused
from bayes_le.data.sexes import swapped_sexes
from bayes_le.demography.backend import Array
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.io import read

_MOST_REMARKS = 40


@dataclass
class Tabulated:
    """One population's rows, and what goes with them."""

    columns: dict[str, Array] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    assumptions: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)
    uses: set[str] = field(default_factory=set)
    tests_with: set[str] = field(default_factory=set)

    def account_for(self, population: Population) -> None:
        """Add the doubts that arose in reading, and name the columns that were not used."""
        idle = by_severity(account(population, "this method", self.uses, self.tests_with))
        self.assumptions = [*self.assumptions, *idle["notes"]]
        self.warnings = [*from_reading(population), *self.warnings, *idle["warnings"]]


class Case(Protocol):
    """A population that is ready to compute."""

    @property
    def kind(self) -> Hashable:
        """Equal for cases that can share one call."""


C = TypeVar("C", bound=Case)


def tabulate(
    data: Any,
    options: Mapping[str, Any],
    prepare: Callable[[Population], C],
    compute: Callable[[Sequence[C]], Sequence[Tabulated]],
    columns: Sequence[str],
) -> pd.DataFrame:
    """The table of `compute` for whatever `data` holds. `columns` are there even if all fail."""
    source = data if isinstance(data, Population | Populations) and not options else None
    source = read(data, **options) if source is None else source
    if isinstance(source, Population):
        (answer,) = compute([prepare(source)])
        answer.account_for(source)
        return labelled(answer, source.notes)
    answers, failures = _answer_all(source, prepare, compute)
    swapped = swapped_sexes(source)
    for key, answer in answers.items():
        answer.account_for(source[key])
        answer.warnings += [swapped[key]] if key in swapped else []
    frame = _stack(source, answers, failures, columns)
    names = dict.fromkeys(name for answer in answers.values() for name in answer.summary)
    summaries = [answers[key].summary if key in answers else {} for key in source.order]
    named = [(", ".join(key), source[key], answer) for key, answer in answers.items()]
    assumed = ((name, one) for name, own, said in named for one in (*own.notes, *said.assumptions))
    doubted = ((name, one) for name, _, said in named for one in said.warnings)
    return _annotate(
        frame,
        {name: [summary.get(name) for summary in summaries] for name in names},
        [*source.notes, *commonest(said_once(assumed, len(named)))],
        commonest(said_once(doubted, len(named))),
    )


def not_used(given: Mapping[str, object], reason: str) -> list[Remark]:
    """A warning that names those of these options, or columns, that are not None."""
    names = (name for name, value in given.items() if value is not None)
    return unused(f"These were not used, since {reason}: {{names}}.", names)


def from_reading(population: Population) -> list[Remark]:
    """The doubts that arose when a population was read."""
    return [*population.conflicts, *population.warnings]


def labelled(answer: Tabulated, notes: Iterable[str]) -> pd.DataFrame:
    """One population's answer as a table, with its warnings issued."""
    assumed = [*map(Note.of, notes), *answer.assumptions]
    return _annotate(pd.DataFrame(answer.columns), answer.summary, assumed, answer.warnings)


def _answer_all(
    source: Populations,
    prepare: Callable[[Population], C],
    compute: Callable[[Sequence[C]], Sequence[Tabulated]],
) -> tuple[dict[Any, Tabulated], dict[Any, str]]:
    failures = dict(source.failures)
    kinds: dict[Hashable, dict[Any, C]] = defaultdict(dict)
    for key, population in source.items():
        try:
            case = prepare(population)
        except InputError as error:
            failures[key] = str(error)
        else:
            kinds[case.kind][key] = case
    answers: dict[Any, Tabulated] = {}
    for cases in kinds.values():
        try:
            answers.update(zip(cases, compute(list(cases.values())), strict=True))
        except InputError as error:  # an option that does not suit this grid
            failures.update(dict.fromkeys(cases, str(error)))
    return {key: answers[key] for key in source.order if key in answers}, failures


def _stack(
    source: Populations,
    answers: Mapping[Any, Tabulated],
    failures: Mapping[Any, str],
    required: Sequence[str],
) -> pd.DataFrame:
    parts = [answers[key].columns if key in answers else {} for key in source.order]
    rows = [len(part[required[0]]) if part else 1 for part in parts]
    names = dict.fromkeys([*required, *(name for part in parts for name in part)])
    if clash := set(source.by) & {*names, "status"}:
        raise InputError(f"The naming column {min(clash)!r} is also a result's name; rename it.")

    def repeated(values: list[Any]) -> Array:
        return np.repeat(np.array(values, dtype=object), rows)

    def column(name: str) -> Array:
        pieces = [
            part[name] if name in part else np.full(count, np.nan)
            for part, count in zip(parts, rows, strict=True)
        ]
        values = np.concatenate(pieces or [np.empty(0)])
        whole = all(part[name].dtype.kind == "i" for part in parts if name in part)
        return pd.array(values, dtype="Int64") if whole and failures and answers else values

    return pd.DataFrame(
        {name: repeated([key[i] for key in source.order]) for i, name in enumerate(source.by)}
        | {name: column(name) for name in names}
        | {"status": repeated([failures.get(key, "ok") for key in source.order])}
    )


def commonest(remarks: list[Remark]) -> list[Remark]:
    """As many of those from `said_once` as can be read, and how many more there are."""
    if (more := len(remarks) - _MOST_REMARKS) <= 0:
        return remarks
    rest = "{more:,} more are shown when a population is given alone."
    return [*remarks[:_MOST_REMARKS], type(remarks[-1])("more_remarks", rest, more=more)]


def _annotate(
    frame: pd.DataFrame, summary: Mapping[str, Any], assumptions: list[Remark], doubts: list[Remark]
) -> pd.DataFrame:
    frame.attrs.update(summary, assumptions=list(dict.fromkeys(assumptions)), warnings=doubts)
    for doubt in doubts:
        warnings.warn(doubt, BayesLEWarning, stacklevel=_caller_level())
    return frame


def _caller_level() -> int:
    """The stack level of the first frame outside this subpackage."""
    frame, level = inspect.currentframe(), 0
    while frame and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    return level
