"""Calendar time: spans of years, and counts on 1 January or 31 December."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_le.data.remarks import Note
from bayes_le.data.vocabulary import column_id
from bayes_le.errors import InputError
from bayes_le.io.dates import parse_date
from bayes_le.io.headings import MEASURES
from bayes_le.io.options import ReadOptions
from bayes_le.io.tidy.table import Table


def is_count(table: Table) -> bool:
    """Whether a table is one of the two that `split_counts` makes of a population."""
    return table.figures.keys() == {f"population_{table.moment}"}


def one_count_note(moment: str) -> Note:
    """The sentence that says that one count stood for the whole year."""
    said = "There is a count only for the {moment} of the year; it was used as the mean."
    return Note("one_count", said, moment=moment)


def split_counts(table: Table) -> Iterator[Table]:
    """Make each count at the turn of a year the end of one year and the start of the next."""
    years = table.text.get("year")
    is_series = table.moment and years and len(years.distinct()) > 1
    if not (years and is_series) or (dated := years.matches(r"^\d{4}([-+]|\.0)?$")).mean() < 0.5:
        yield table
        return
    if not dated.all():
        row = dated.argmin()
        fault = f"the year is {years.at(row)!r}; it must have four digits"
        raise InputError(f"{table.place(row)}: {fault}.")
    others = {role: values for role, values in table.figures.items() if role != "population"}
    if others:
        age = table.age if others.keys() & {"deaths", "mx", "qx"} else None
        yield replace(table, figures=others, moment="", annual=True, age=age)
    # HMD counts twice at a change of territory: `1973-` before it, and `1973+` after.
    for moment, unwanted in (("start", "-"), ("end", "+")):
        counts = table[~years.matches(f"[{unwanted}]$")]
        shift = 0 if moment == table.moment else 1 if moment == "start" else -1
        own = counts.text["year"].compact()
        counts.text["year"] = own.recode([str(int(year[:4]) + shift) for year in own.texts])
        counts.figures = {f"population_{moment}": counts.figures["population"]}
        yield replace(counts, moment=moment, annual=True, borrowed=shift != 0)


def dated_counts(tables: list[Table], options: ReadOptions) -> Iterator[Table]:
    """Populations at whole dates: two censuses begin and end a period, and others name years."""
    dated = [table for table in tables if "year" in table.text]
    chosen = "year" in map(column_id, (*options.by, *options.where))
    for table in tables:
        if "year" not in table.text or table.figures.keys() & set(MEASURES) != {"population"}:
            yield table
            continue
        column = table.text["year"].compact()
        dates = {text: date for text in column.texts if (date := parse_date(text))}
        if len(dates) < len(column.values):
            yield table
            continue
        times = sorted((date.in_years, text) for text, date in dates.items())
        if len(times) == 2 and times[1][0] - times[0][0] > 0.99 and len(dated) == 1 and not chosen:
            for end, (time, text) in zip(("start", "end"), times, strict=True):
                count = table[column.test(text.__eq__)]
                count.headings = {k: name for k, name in table.headings.items() if k != "year"}
                del count.text["year"]
                count.figures[f"population_{end}"] = count.figures.pop("population")
                count.figures[f"year_{end}"] = np.full(len(count), time)
                yield count
            continue
        if len(dated) > 1 and len({date.year for date in dates.values()}) == len(dates):
            table.text["year"] = column.renamed({x: str(date.year) for x, date in dates.items()})
            moments = {date.moment for date in dates.values()}
            table.moment = moments.pop() if len(moments) == 1 else ""
        yield table
