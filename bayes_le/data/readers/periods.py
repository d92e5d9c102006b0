"""Calendar time: counts on 1 January or 31 December, and spans of years."""

import re
from collections.abc import Iterator
from dataclasses import replace

from bayes_le.data.readers.joining import add, join
from bayes_le.data.readers.parts import Part
from bayes_le.data.readers.table import Table
from bayes_le.data.validation import listed
from bayes_le.errors import InputError

Span = tuple[int, int]


def parse_span(text: str) -> Span | None:
    """The first and last year of `2010:2014` or `2010-2014`."""
    match = re.fullmatch(r"(\d{4}) ?(?::|-|–|\.\.|to) ?(\d{4})", text)
    return (int(match[1]), int(match[2])) if match and match[1] <= match[2] else None


def split_counts(table: Table) -> Iterator[Table]:
    """Make each count at the turn of a year the end of one year and the start of the next."""
    years = table.text.get("year")
    if not table.moment or years is None or len(years.distinct()) < 2:
        yield table
        return
    dated = years.matches(r"^\d{4}([-+]|\.0)?$")
    if dated.mean() < 0.5:
        yield table
        return
    if not dated.all():
        row = dated.argmin()
        raise InputError(
            f"{table.place(row)}: the year is {years.at(row)!r}; it must have four digits."
        )
    others = {role: values for role, values in table.figures.items() if role != "population"}
    if others:
        by_age = any(role in ("deaths", "mx", "qx") for role in others)
        yield replace(
            table, figures=others, moment="", annual=True, age=table.age if by_age else None
        )
    # HMD counts twice at a change of territory: `1973-` before it, and `1973+` after.
    for moment, unwanted in (("start", "-"), ("end", "+")):
        counts = table[~years.matches(f"[{unwanted}]$")]
        shift = 0 if moment == table.moment else 1 if moment == "start" else -1
        own = counts.text["year"].compact()
        counts.text["year"] = own.recode([str(int(year[:4]) + shift) for year in own.texts])
        counts.figures = {f"population_{moment}": counts.figures["population"]}
        yield replace(counts, moment=moment, annual=True, borrowed=shift != 0)


def is_count(table: Table) -> bool:
    """Whether a table is one of the two that `split_counts` makes of a population."""
    return table.figures.keys() == {f"population_{table.moment}"}


def add_years(parts: dict[str, Part], span: Span, table: Table) -> Part:
    """One part for the whole span."""
    if is_count(table):
        (part,) = parts.values()
        part.scalars["years"] = span[1] - span[0] + 1
        return part
    wanted = [str(year) for year in range(span[0], span[1] + 1)]
    absent = [year for year in wanted if year not in parts]
    if absent and absent == wanted[1:-1] and table.figures.keys() == {"population"}:
        return _two_censuses(parts[wanted[0]], parts[wanted[-1]], span)
    if absent:
        raise InputError(f"{table.name} has nothing for {listed(absent)}; every year is needed.")
    return add({year: parts[year] for year in wanted}, "year")


def _two_censuses(start: Part, end: Part, span: Span) -> Part:
    start.columns = {"population_start": start.columns["population"]}
    end.columns = {"population_end": end.columns["population"]}
    start.scalars["years"] = span[1] - span[0]
    start.notes.append(f"The counts of {span[0]} and {span[1]} begin and end the period.")
    return join([start, end])


def one_count_note(moment: str) -> str:
    """The sentence that says that one count stood for the whole year."""
    return f"There is a count only for the {moment} of the year; it was used as the mean."


def counts_at_year_ends(part: Part) -> None:
    """Say how the counts that `split_counts` made were used."""
    ends = [role for role in ("population_start", "population_end") if role in part.columns]
    if len(ends) == 1:
        part.columns["population"] = part.columns.pop(ends[0])
        part.notes.append(one_count_note(ends[0].partition("_")[2]))
    elif ends:
        part.notes.append("Consecutive counts at the turn of the year begin and end the period.")
        start, end = (part.columns[role].sum() for role in ends)
        if abs(end - start) > 0.1 * start * part.scalars.get("years", 1):
            part.notes.append(
                "The two counts differ by more than 10% a year: check that they cover the same "
                "territory."
            )
