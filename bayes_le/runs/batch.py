"""From populations to tasks, and from their answers to one `Batch`."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_le.data import Population, Populations
from bayes_le.data.merging import gathered
from bayes_le.data.populations import Key, place_of
from bayes_le.data.remarks import Doubt, Remark
from bayes_le.data.sexes import both_sexes, swapped_sexes
from bayes_le.errors import InputError
from bayes_le.inference.options import Options
from bayes_le.results import tables
from bayes_le.results.batch import Batch, BatchRecord
from bayes_le.results.comparison import QUANTITIES
from bayes_le.runs import memory
from bayes_le.runs.loop import Placement, answer_tasks
from bayes_le.runs.tasks import KEPT_DRAWS, Answer, Job, PopulationTask, recorded_options

Whole = TypeVar("Whole")


def run(
    found: Population | Populations,
    kind: str,
    job_for: Callable[[Population], Job[Whole]],
    options: Options,
    placement: Placement,
) -> Whole | Batch:
    """One population's whole result, or a row each for several. A failure costs only its row."""
    if not isinstance(found, Populations):
        with memory.for_draws(found, options):
            return job_for(found).result(found, options)
    check_names(found, kind)
    # Each row's draws are held twice while the batch is gathered.
    least = 2 * 4 * len(found) * min(options.chains * options.draws, KEPT_DRAWS)
    with memory.needing(least, f"{len(found):,} populations", "Run them in parts, by --where."):
        options, answers, answered = answer_each(found, job_for, options, placement)
        batch = gather(found, answers, kind, options)
        if len(batch) == len(answered) == 1:
            task = answered[0]
            batch._only = task.job.result(task.population, task.options)
    return batch


def answer_each(
    found: Populations,
    job_for: Callable[[Population], Job[Any]],
    options: Options,
    placement: Placement,
) -> tuple[Options, dict[Key, Answer], list[PopulationTask]]:
    """The options with the seed that was used, each population's answer, and the answered tasks."""
    jobs, answers = {}, {}
    # The sexes of a place share work, which one worker then does once.
    for key, population in sorted(found.items(), key=lambda item: place_of(item[1])):
        try:
            jobs[key] = job_for(population)
        except Exception as error:  # it may call the user's own function
            answers[key] = Answer.failure(error)

    tabled = tables.survival_draws(len(jobs))

    def tasks(seeded: Options) -> list[PopulationTask]:
        return [PopulationTask.seeded(found[key], job, seeded, tabled) for key, job in jobs.items()]

    options, done = answer_tasks(tasks, options, placement, "populations")
    answers |= {key: answer for key, (_, answer) in zip(jobs, done, strict=True)}
    return options, answers, [task for task, answer in done if answer.draws]


def _limits(quantities: tuple[str, ...]) -> dict[str, Any]:
    return {f"{k}{end}": np.nan for k in quantities for end in ("", "_lower", "_upper")}


def _blank(quantities: tuple[str, ...], **others: Any) -> dict[str, Any]:
    return _limits(quantities) | others | {"seed": -1, "warnings": ""}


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
    answers = dict(answers)
    for key, doubt in _between_sexes(populations, answers):
        answers[key] = replace(answers[key], warnings=(*answers[key].warnings, doubt))
    ordered = [
        answers.get(key) or Answer.refusal(populations.failures[key]) for key in populations.order
    ]
    estimates = {name: meaning for one in ordered for name, meaning in one.estimates.items()}
    blank = _limits(("e0", *estimates)) | _BLANK[kind] if estimates else _BLANK[kind]
    check_names(populations, kind, *blank)
    rows = [blank | one.row | {"warnings": " ".join(one.warnings)} for one in ordered]
    settings = {json.dumps(model): model for one in ordered for model in one.settings}
    answered = [
        (", ".join(k), one) for k, one in zip(populations.order, ordered, strict=True) if one.draws
    ]
    record = BatchRecord(
        kind,
        list(settings.values()),
        recorded_options(options),
        tuple(dict.fromkeys([*populations.notes, *gathered(answered, "assumptions")])),
        tuple(gathered(answered, "warnings")),
        labels={name: labels for one in ordered for name, labels in one.labels.items()},
        estimates=estimates,
        assume_complete=sum(one.assumes_complete for _, one in answered),
        is_default=all(one.is_default for _, one in answered),
    )
    frame = pd.DataFrame(rows, columns=list(blank))
    kept = [one.table for one in ordered]
    draws = _posterior(ordered, kind)
    return Batch(populations, frame, draws, record, tables.survival(kept), tables.life_tables(kept))


def _between_sexes(
    populations: Populations, answers: Mapping[Key, Answer]
) -> Iterator[tuple[Key, Remark]]:
    """The warnings that only a place's two sexes together can give."""

    def has(key: Key, kind: str) -> bool:
        said = (*answers[key].assumptions, *answers[key].warnings)
        return any(one.kind == kind for one in said)

    yield from swapped_sexes(populations).items()
    said = "Deaths are probably missing for the other sex of this place, and so may be here."
    for pair in both_sexes(populations):
        for own, other in (pair, pair[::-1]):
            if has(other, "register_suspect") and has(own, "completeness_assumed"):
                yield own, Doubt("other_sex_suspect", said)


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
