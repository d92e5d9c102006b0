"""Running the three stages, and trying any advice before it is given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from bayes_le.data.plausibility import is_sound
from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.remarks import Remark
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Sheet
from bayes_le.io.grid.sources import sheets
from bayes_le.io.options import ReadOptions
from bayes_le.io.populations.assembly import Assembly, periods_of
from bayes_le.io.populations.selection import select
from bayes_le.io.records import find_records, from_records, with_advice
from bayes_le.io.remarks import Question
from bayes_le.io.tidy.loading import load

_MOST_QUESTIONS = 2
_MOST_ANSWERS = 12  # each costs another reading of the file


def from_tables(sources: Sequence[Any], options: ReadOptions) -> Population | Populations:
    """The populations in files, streams or DataFrames."""
    options = replace(options, alone=len(sources) == 1)
    opened: list[Remark] = []
    sample: list[Sheet] = []  # enough of a lone table to tell whether it could be records
    # A stream can be read only once, and an answer to a question is tried by reading again.
    held = {
        position: sheets(source, options, opened)
        for position, source in enumerate(sources)
        if hasattr(source, "read") or (isinstance(source, str) and source == "-")
    }

    def attempt(options: ReadOptions) -> Population | Populations:
        notes = list(opened)
        books = (
            list(held[n]) if n in held else sheets(one, options, notes)
            for n, one in enumerate(sources)
        )
        first = next(books)
        if records := find_records(first, options):
            return from_records(records, len(sources), options, notes)
        if options.alone and not sample:
            sample.extend(sheet.rows(slice(20_000)) for sheet in first[:1])
        tables = load(chain([first], books), options, notes)
        periods = periods_of(tables)  # before --where takes away a label's neighbours
        return Assembly(*select(tables, options, notes), periods, options, notes).populations()

    try:
        found = attempt(options)
        for doubt in options.questions if options.questions and not _is_plausible(found) else ():
            if any(_working(doubt, options, attempt, 1)):
                raise doubt
        return found
    except Question as question:
        answers = islice(_working(question, options, attempt, _MOST_QUESTIONS), _MOST_ANSWERS)
        raise with_advice(question.answered(list(answers)), sample, options) from None
    except InputError as error:
        raise with_advice(error, sample, options) from None
    except MemoryError:
        raise InputError(
            "There is not enough memory to read this. Keep only the part that you need."
        ) from None


def _working(
    question: Question,
    options: ReadOptions,
    attempt: Callable[[ReadOptions], Population | Populations],
    depth: int,
) -> Iterator[dict[str, Any]]:
    """The answers that lead to plausible populations, with any others that they call for."""
    for answer in question.answers if depth else ():
        changes: dict[str, Any] = {"columns": {**options.columns, **answer.get("columns", {})}}
        changed = replace(options, **answer | changes)
        try:
            found = attempt(changed)
        except Question as further:
            for more in _working(further, changed, attempt, depth - 1):
                yield (
                    answer | more | {"columns": answer.get("columns", {}) | more.get("columns", {})}
                )
        except InputError:
            continue
        else:
            if _is_plausible(found):
                yield answer


def _is_plausible(found: Population | Populations) -> bool:
    """Beside all causes may stand single ones, so one population that could be real is enough."""
    return any(
        map(is_sound, islice(found.values(), 50) if isinstance(found, Populations) else [found])
    )
