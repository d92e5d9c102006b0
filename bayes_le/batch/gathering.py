"""From each population's answer to one `Batch`."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_le.batch.tasks import Answer
from bayes_le.data import Populations
from bayes_le.data.populations import Key
from bayes_le.errors import InputError
from bayes_le.fitting.fits import recorded_options
from bayes_le.inference.options import Options
from bayes_le.results.batch import Batch, BatchRecord
from bayes_le.results.comparison import QUANTITIES
from bayes_le.results.wording import gathered


def _blank(quantities: tuple[str, ...], **others: Any) -> dict[str, Any]:
    estimates = {f"{k}{end}": np.nan for k in quantities for end in ("", "_lower", "_upper")}
    return estimates | others | {"seed": -1, "warnings": ""}


# The columns of each kind of batch, with what an unanswered population has in them.
_BLANK = {
    "estimate": _blank(
        ("e0",),
        **dict.fromkeys(("model", "method", "status"), ""),
        **dict.fromkeys(("ess", "pareto_k", "r_hat"), np.nan),
        divergences=0,
    ),
    "compare": _blank(
        QUANTITIES, p_within_tolerance=np.nan, tolerance=np.nan, reference="", status=""
    ),
}


def check_names(populations: Populations, kind: str, *others: str) -> None:
    """Refuse a naming column that an output column would hide; `others` are any further ones."""
    for name in populations.by:
        if name in (*_BLANK[kind], *others):
            raise InputError(f"The result has a column {name} of its own; rename the data's.")


def gather(
    populations: Populations,
    answers: Mapping[Key, Answer],
    kind: str,
    options: Options,
) -> Batch:
    """The batch, in the data's order, with a row for those too that could not be read."""
    ordered = [
        answers.get(key) or Answer.refusal(populations.failures[key]) for key in populations.order
    ]
    rows = [_BLANK[kind] | one.row | {"warnings": " ".join(one.warnings)} for one in ordered]
    settings = {json.dumps(model): model for one in ordered for model in one.settings}
    answered = [
        (" ".join(k), one) for k, one in zip(populations.order, ordered, strict=True) if one.draws
    ]
    record = BatchRecord(
        kind,
        list(settings.values()),
        recorded_options(options),
        tuple(dict.fromkeys([*populations.notes, *gathered(answered, "assumptions")])),
        tuple(gathered(answered, "warnings")),
    )
    frame = pd.DataFrame(rows, columns=list(_BLANK[kind]))
    return Batch(populations, frame, _posterior(ordered, kind), record)


def _posterior(answers: list[Answer], kind: str) -> xr.Dataset:
    sizes = {name: len(draws) for one in answers for name, draws in one.draws.items()}
    variables = {}
    for name, size in (sizes or {"e0" if kind == "estimate" else "error": 1}).items():
        values = np.full((len(answers), size), np.nan, "f4")
        for row, answer in zip(values, answers, strict=True):
            row[:] = answer.draws.get(name, np.nan)
        variables[name] = (("chain", "draw", "population"), values.T[None])
    found = xr.Dataset(variables)
    return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})
