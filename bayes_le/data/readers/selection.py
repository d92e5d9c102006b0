"""Choosing rows: `--where`, `--sex`, and the span of years."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from bayes_le.data.readers.cells import Column, Mask
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.periods import Span, is_count, parse_span
from bayes_le.data.readers.table import Table
from bayes_le.data.validation import checked_sex, listed, sex_named
from bayes_le.errors import InputError

_TOTAL = (
    r"(?i)^((grand )?total[set]?|all([ _](causes|regions|areas|races|groups|persons))?|"
    r"insgesamt|zusammen|ensemble)$"
)


def canonical(column: str, text: str) -> str:
    """The form in which two files' names for one thing are equal."""
    text = text.removesuffix(".0") if column == "year" else text
    return (column == "sex" and sex_named(text)) or unicodedata.normalize("NFC", text)


def column_named(tables: Sequence[Table], name: str, option: str) -> str:
    """The id of the column that an option names, which one table at least must have."""
    for table in tables:
        if key := table.find(name):
            return key
    known = dict.fromkeys(heading for table in tables for heading in table.headings.values())
    there = f"The data have no such column; leave {option} out"
    if known:
        there = f"Those that can are {listed(known, 15)}"
    raise InputError(
        f"{option} names {name!r}, which is no column that names a population. {there}."
    )


def select(
    tables: list[Table], options: Options, notes: list[str]
) -> tuple[list[Table], Span | None]:
    """The rows asked for, each table marked with the columns that it is to be added over."""
    by = [column_named(tables, name, "--by") for name in options.by]
    summed = [column_named(tables, name, "--sum-over") for name in options.sum_over]
    if set(by) & set(summed):
        raise InputError("A column cannot be in both --by and --sum-over.")
    where = {column_named(tables, name, "--where"): v for name, v in options.where.items()}
    span = _span(tables, where, summed, by, options)
    for key, wanted in where.items():
        notes += [
            f"{table.name} has no column {key}, and was taken to be for {listed(wanted)}."
            for table in tables
            if key not in table.text
        ]
        if not (span and key == "year"):
            tables = [_where(table, key, wanted) for table in tables]
    if span:
        tables = [_in_span(table, span) for table in tables]
        notes.append(f"The years {span[0]} to {span[1]} were taken as one period.")
    tables = _by_sex(tables, options, by, notes)
    for key in summed:
        if key != "year":
            tables = [_to_be_added(table, key) for table in tables]
            notes.append(f"The figures were added over {key}.")
    return tables, span


def _span(
    tables: list[Table],
    where: dict[str, list[str]],
    summed: list[str],
    by: list[str],
    options: Options,
) -> Span | None:
    """The years to be added into one period, if any."""
    dated = [table for table in tables if "year" in table.text and not table.borrowed]
    years = [table.text["year"].distinct() for table in dated]
    asked, length = where.get("year", []), options.facts.get("years")
    literal = any(text in present for text in asked for present in years)
    span = parse_span(asked[0]) if len(asked) == 1 and not literal else None
    if span and "year" in by:
        where["year"], span = [str(year) for year in range(span[0], span[1] + 1)], None
    elif span is None and "year" in summed:
        common = set.intersection(
            *map(set, years), *([set(",".join(asked).split(","))] if asked else [])
        )
        if not common or not all(year.isdecimal() and len(year) == 4 for year in common):
            raise InputError("Only calendar years such as 2015, in every file, can be added.")
        span = int(min(common)), int(max(common))
        if asked and len(common) <= span[1] - span[0]:
            raise InputError(f"Only consecutive years can be added, not {listed(sorted(common))}.")
    if length in (None, 1) or not any(table.annual for table in dated):
        return span
    if span is None and len(asked) == 1 and asked[0].isdecimal() and length == int(length):
        span = int(asked[0]), int(asked[0]) + int(length) - 1
    if span is None or span[1] - span[0] + 1 != length:
        raise InputError(
            f"--years is {length:g}, and these files hold single calendar years. For a longer "
            "period, choose its years, as in --where year=2010:2014, and leave --years out."
        )
    where["year"] = [f"{span[0]}-{span[1]}"]
    return span


def _matching(column: Column, key: str, wanted: str) -> Mask:
    name = canonical(key, wanted)
    rows = column.test(lambda text: canonical(key, text) == name)
    if not rows.any():
        rows = column.test(lambda text: canonical(key, text).casefold() == name.casefold())
    if rows.any():
        return rows
    # WONDER's `2022 (provisional)`.
    return column.test(lambda text: key == "year" and text.startswith(f"{wanted} ("))


def _where(table: Table, key: str, wanted: list[str]) -> Table:
    if key not in table.text:
        return table
    column = table.text[key].compact()
    # A comma is a name's own, or else it separates names.
    wanted = [
        part.strip()
        for text in wanted
        for part in ([text] if _matching(column, key, text).any() else text.split(","))
    ]
    found = [_matching(column, key, text) for text in wanted]
    absent = [text for text, rows in zip(wanted, found, strict=True) if not rows.any()]
    rows = np.any(found, axis=0) if found else np.zeros(len(table), bool)
    # Years that a span lacks are reported by whatever needs them.
    if (not rows.any() or (absent and key != "year")) and not table.borrowed:
        present = column.distinct()
        there = f"{min(present)} to {max(present)}" if key == "year" else listed(present, 12)
        raise InputError(
            f"{table.name} has no row whose {table.headings[key]} is {listed(absent)}. "
            f"It has {there}."
        )
    return table[rows]


def _in_span(table: Table, span: Span) -> Table:
    if "year" not in table.text:
        return table
    years = range(span[0], min(span[1], 9999) + 1)
    if is_count(table):
        years = years[:1] if table.moment == "start" else years[-1:]
    table = _where(table, "year", list(map(str, years)))
    if not len(table):
        when = "start" if table.moment == "start" else "end"
        raise InputError(f"{table.name} has no count for the {when} of {years[0]}.")
    table.summed.append("year")
    return table


def _to_be_added(table: Table, key: str) -> Table:
    if key not in table.text or key in table.summed:
        return table
    totals = table.text[key].compact().matches(_TOTAL)
    if key == "sex":
        totals = table.text[key].test(lambda text: sex_named(text) == "total")
    table = table[~totals] if not totals.all() else table
    table.summed.insert(0, key)
    return table


def _sexes(table: Table) -> set[str]:
    column = table.text.get("sex")
    return {sex for text in (column.distinct() if column else []) if (sex := sex_named(text))}


def _by_sex(tables: list[Table], options: Options, by: list[str], notes: list[str]) -> list[Table]:
    sexed = [table for table in tables if _sexes(table)]
    unsexed = [table.name for table in tables if len(table) and "sex" not in table.text]
    both = [table.name for table in sexed if _sexes(table) == {"total"}] + unsexed
    wanted = options.facts.get("sex") and checked_sex(options.facts["sex"])
    if not wanted and both and "sex" not in by and any(len(_sexes(t)) > 1 for t in sexed):
        wanted = "total"
        notes.append(f"{both[0]} is not by sex, so both sexes were taken together.")
    elif sexed and unsexed:
        sexes = {wanted} if wanted else _sexes(sexed[0])
        if sexes in ({"female"}, {"male"}):
            notes.append(f"{unsexed[0]} is not by sex, and was taken to hold {sexes.pop()}s only.")
    if not wanted:
        return tables
    chosen = []
    for table in tables:
        present = _sexes(table)
        if wanted == "total" and present == {"female", "male"}:
            notes.append("Females and males were added.")
            table = _to_be_added(table, "sex")
        elif present:
            table = _where(table, "sex", [wanted])
        elif "sex" in options.facts and "sex" in table.text.keys() - table.summed:
            _refuse_codes(table, wanted)
        chosen.append(table)
    return chosen


def _refuse_codes(table: Table, wanted: str) -> None:
    """Codes such as 1 and 2 mean different sexes at different agencies."""
    if len(codes := table.text["sex"].distinct()) > 1:
        raise InputError(
            f"{table.name} gives sex as {listed(codes)}, and does not say which is {wanted}. "
            "Choose one with --where sex=CODE beside --sex, or add them with --sum-over sex."
        )
