"""From the joint draws of one model of many populations to the rows of a `Batch`.

Pools and users' own models both come this way. Each draw has one position in every row, so that
differences and ranks allow for what the populations share.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.program import ModelLabels
from bayes_le.results import tables
from bayes_le.results.fit import Record
from bayes_le.runs.estimates import Estimator
from bayes_le.runs.fitting import estimate_answer
from bayes_le.runs.tasks import KEPT_DRAWS, Answer

_PLAIN = ("row", "settings", "assumptions", "warnings", "estimates", "assumes_complete")


class Marginal(NamedTuple):
    """One population's part of the joint draws: `e0`, and any life table with its `ages`."""

    values: Mapping[str, Array]
    ages: Array | None
    record: Record


def joint_answers(
    marginals: Iterable[Marginal], estimator: Estimator, tabled: int
) -> Iterator[Answer]:
    """Each population's row, in the estimator's order, with `tabled` draws of its survival."""
    for at, (values, ages, record) in enumerate(marginals):
        further = estimator.estimates(at, values, ages)
        answer = estimate_answer({**values, **further.draws}, ages, further.recorded(record))
        yield replace(answer, table=tables.thinned(answer.table, tabled))


def packed(answers: Iterable[Answer], **shared: Any) -> Answer:
    """The rows as one answer, which a worker returns and a checkpoint keeps."""
    whole = Answer({"members": [], **shared})
    for at, answer in enumerate(answers):
        whole.row["members"].append({name: getattr(answer, name) for name in _PLAIN})
        for name, draws in answer.draws.items():
            # Fewer are repeated, so that every task of a batch has as many whatever its method.
            whole.draws[f"{at} {name}"] = draws[np.arange(KEPT_DRAWS) * len(draws) // KEPT_DRAWS]
        whole.table.update({f"{at} {name}": values for name, values in answer.table.items()})
    return whole


def unpacked(whole: Answer, labels: dict[str, ModelLabels]) -> list[Answer]:
    """The rows that were `packed`."""
    answers = [Answer(labels=labels, **plain) for plain in whole.row["members"]]
    for part in ("draws", "table"):
        for key, values in getattr(whole, part).items():
            at, name = key.split(" ", 1)
            getattr(answers[int(at)], part)[name] = values
    return answers
