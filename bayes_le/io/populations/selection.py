"""Choosing rows: `--where`, `--sex`, and the span of years."""

import math
import operator
import re
import shlex
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

from bayes_le.data.period import Period
from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import (
    PARTS_OF_A_YEAR,
    column_id,
    compact,
    meanings,
    mentions,
    sex_named,
)
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError
from bayes_le.io.agencies import who
from bayes_le.io.dates import parse_date, parse_span
from bayes_le.io.grid.cells import Column, Mask
from bayes_le.io.options import FOR_FILES, ReadOptions
from bayes_le.io.populations.triangles import add_triangles
from bayes_le.io.remarks import unused_options
from bayes_le.io.tidy.checks import is_all_causes, some_causes
from bayes_le.io.tidy.table import Table, canonical
from bayes_le.io.tidy.years import is_count

_COMPARISON = re.compile(r"(!=|>=|<=|>|<)\s*(.+)")
_ORDER = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


def column_named(tables: Sequence[Table], name: str, option: str) -> str:
    """The id of the column that an option names, which one table at least must have."""
    for table in tables:
        if key := table.find(name):
            return key
    known = dict.fromkeys(heading for table in tables for heading in table.headings.values())
    fault = f"{option} names {name!r}, which is no column that names a population"
    if not known:
        raise InputError(f"{fault}. The data have no such column; leave {option} out.")
    raise InputError(f"{fault}. Those that can are {listed(known, 15)}.")


def heading_of(tables: Sequence[Table], key: str) -> str:
    """A naming column's heading, as first typed."""
    return next(table.headings[key] for table in tables if key in table.text)


def select(
    tables: list[Table], options: ReadOptions, notes: list[Remark]
) -> tuple[list[Table], Period | None]:
    """The rows asked for, each table marked with the columns that it is to be added over."""
    by = [column_named(tables, name, "--by") for name in options.by]
    summed = [column_named(tables, name, "--sum-over") for name in options.sum_over]
    cause = options.cause and column_named(tables, options.cause, "--cause")
    if set(by) & {*summed, cause}:
        raise InputError("A column of --by cannot also be in --sum-over or --cause.")
    summed += [cause] if cause else []
    tables = [add_triangles(table, options, notes) for table in tables]
    summed = [key for key in summed if any(key in table.text for table in tables)]
    where = {column_named(tables, name, "--where"): v for name, v in options.where.items()}
    where = {key: _named(_values(tables, key), key, wanted) for key, wanted in where.items()}
    tables, summed = _all_deaths(tables, [*by, *where], summed, notes)
    span = _span(tables, where, summed, by, options.facts.get("years"))
    for key, wanted in where.items():
        said = "{file} has no column {heading}, and was taken to be for {wanted}."
        values = {"heading": key, "wanted": listed(wanted)}
        lacking = (table.name for table in tables if key not in table.text)
        notes += [Note("taken_to_be_for", said, file=name, **values) for name in lacking]
        if span and key == "year":
            continue
        heading, there = heading_of(tables, key), len(_values(tables, key))
        tables = [_where(table, key, wanted) for table in tables]
        kept = _values(tables, key)
        said = "Selected {heading}: {kept} ({count:,} of {there:,})."
        counts = {"count": len(kept), "there": there}
        notes.append(Note("selected", said, heading=heading, kept=listed(kept, 20), **counts))
        is_short = len(kept) < there - 1 and not (key == cause and any(map(is_all_causes, kept)))
        if key in summed and (mentions(heading, "cause") or key == cause) and is_short:
            notes.append(some_causes(f"--where {heading}"))
    if span:
        tables = [_in_span(table, span) for table in tables]
        said = "The years {first} to {last} were taken as one period."
        notes.append(Note("years_added", said, first=span.first, last=span.last))
    tables = _by_sex(tables, options, by, notes)
    for key in (key for key in summed if key not in ("year", cause)):
        tables = [_to_be_added(table, key) for table in tables]
        notes.append(Note("added_over", "The figures were added over {heading}.", heading=key))
    for table in tables:
        if cause and cause in table.text:
            table.summed.insert(0, cause)
    return tables, span


def _values(tables: Sequence[Table], key: str) -> list[str]:
    columns = [table.text[key] for table in tables if key in table.text and not table.borrowed]
    found = {canonical(key, text): text for column in columns for text in column.distinct()}
    return list(found.values())


def _named(present: Sequence[str], key: str, wanted: list[str]) -> list[str]:
    """The values that conditions such as `!=North` and `>=2014` leave, or those that were named."""
    tests = [m for text in wanted if text not in present and (m := _COMPARISON.fullmatch(text))]
    if not tests:
        return wanted
    named = [text for text in wanted if text not in [test[0] for test in tests]]
    kept = _matching(present, key, named)[0] if named else set(present)
    for sign, bound in (test.groups() for test in tests):
        if sign == "!=":
            found, absent = _matching(present, key, [bound])
            if absent:
                raise InputError(f"No {key} is {listed(absent)}. There are {listed(present, 12)}.")
            kept -= found
        else:
            kept &= {text for text in present if _compares(text, sign, bound)}
    if not kept:
        raise InputError(f"No {key} is {' and '.join(wanted)}. There are {listed(present, 12)}.")
    return [text for text in present if text in kept]


def _compares(text: str, sign: str, bound: str) -> bool:
    """Numbers are compared as such, dates as dates, and `2010-2014` by the year that begins it."""
    if (date := parse_date(text)) and (limit := parse_date(bound)):
        return _ORDER[sign](date, limit)
    if not re.fullmatch(r"-?\d+(\.\d+)?", bound):
        raise InputError(f"--where compares with {bound!r}; {sign} needs a number or a date.")
    number = re.match(r"-?\d+(\.\d+)?", str(date.year) if date else text)
    return bool(number and _ORDER[sign](float(number[0]), float(bound)))


def is_total(key: str, text: str) -> bool:
    """Whether a naming column's value stands for all its others."""
    if key == "sex":
        return sex_named(text) == "total"
    return compact(text) in meanings("total") or (mentions(key, "cause") and is_all_causes(text))


def _all_deaths(
    tables: list[Table], chosen: list[str], summed: list[str], notes: list[Remark]
) -> tuple[list[Table], list[str]]:
    """Deaths by cause or by month are one population's, unless the user wants them apart."""
    tables, summed = list(tables), list(summed)
    for position, table in enumerate(tables):
        causes = [key for key in table.text if mentions(table.headings[key], "cause")]
        for keys in (causes, [key for key in PARTS_OF_A_YEAR if key in table.text]):
            keys = [key for key in keys if key not in table.auxiliary]
            if "deaths" not in table.figures or not keys or {*keys} & {*chosen, *summed}:
                continue
            key = max(keys, key=lambda key: len(table.text[key].distinct()))
            heading, column = table.headings[key], table.text[key]
            if totals := [x for x in column.distinct() if is_total(key, x) or is_all_causes(x)]:
                tables[position] = table = table[column.test(totals[0].__eq__)]
                said = "Selected {heading}: {kept}."
                notes.append(Note("selected", said, heading=heading, kept=totals[0]))
            elif len(column.distinct()) > 1:
                summed.append(key)
                said = (
                    "The deaths were added over {heading}. That is right only if all causes are "
                    "there and none includes another; confirm it with --sum-over {quoted}."
                )
                doubt = Doubt("causes_added", said, heading=heading, quoted=shlex.quote(heading))
                notes += [doubt] if key in causes else []
    return tables, summed


def _span(
    tables: list[Table],
    where: dict[str, list[str]],
    summed: list[str],
    by: list[str],
    length: float | None,
) -> Period | None:
    """The years to be added into one period, if any."""
    dated = [table for table in tables if "year" in table.text and not table.borrowed]
    years = [table.text["year"].distinct() for table in dated]
    asked = where.get("year", [])
    literal = any(text in present for text in asked for present in years)
    span = parse_span(asked[0]) if len(asked) == 1 and not literal else None
    if span and "year" in by:
        where["year"], span = [str(year) for year in range(span[0], span[1] + 1)], None
    elif span is None and "year" in summed:
        named = [",".join(asked).split(",")] if asked else []
        common = set.intersection(*map(set, [*years, *named]))
        if not common or not all(year.isdecimal() and len(year) == 4 for year in common):
            raise InputError("Only calendar years such as 2015, in every file, can be added.")
        span = int(min(common)), int(max(common))
        if asked and len(common) <= span[1] - span[0]:
            raise InputError(f"Only consecutive years can be added, not {listed(sorted(common))}.")
    if length not in (None, 1) and any(table.annual for table in dated):
        if span is None and len(asked) == 1 and asked[0].isdecimal() and length == int(length):
            span = int(asked[0]), int(asked[0]) + int(length) - 1
        if span is None or span[1] - span[0] + 1 != length:
            raise InputError(
                f"--years is {length:g}, and these files hold single calendar years. For a longer "
                "period, choose its years, as in --where year=2010:2014, and leave --years out."
            )
        where["year"] = [f"{span[0]}-{span[1]}"]
    return Period(span[0], span[1] + 1, f"{span[0]}-{span[1]}") if span else None


def _matching(present: Sequence[str], key: str, wanted: list[str]) -> tuple[set[str], list[str]]:
    """The values that are meant, in any case if none is spelt so; and the names that match none."""
    spelt: dict[tuple[str, str], list[str]] = defaultdict(list)
    for text in present:
        spelt["exactly", name := canonical(key, text)].append(text)
        spelt["loosely", name.casefold()].append(text)
        if key == "year":  # WONDER has `2022 (provisional)`
            spelt["year", text.partition(" (")[0]].append(text)

    def meant(text: str) -> list[str]:
        name = canonical(key, text)
        found = spelt["exactly", name] or spelt["loosely", name.casefold()] or spelt["year", text]
        return found or (spelt["exactly", "All causes"] if text in who.ALL_CAUSES else [])

    # A comma is a name's own, or else it separates names.
    names = [x.strip() for text in wanted for x in ([text] if meant(text) else text.split(","))]
    return {text for name in names for text in meant(name)}, [x for x in names if not meant(x)]


def rows_where(column: Column, key: str, wanted: list[str]) -> Mask:
    """The rows that `--where` keeps, by their values or by conditions on them."""
    present = column.distinct()
    return column.test(_matching(present, key, _named(present, key, wanted))[0].__contains__)


def _where(table: Table, key: str, wanted: list[str]) -> Table:
    if key not in table.text:
        return table
    found, absent = _matching(present := table.text[key].distinct(), key, wanted)
    # Years that a span lacks are reported by whatever needs them.
    if (not found or (absent and key != "year")) and not table.borrowed:
        there = f"{min(present)} to {max(present)}" if key == "year" else listed(present, 12)
        whose = f"whose {table.headings[key]} is {listed(absent)}"
        raise InputError(f"{table.name} has no row {whose}. It has {there}.")
    return table[table.text[key].test(found.__contains__)]


def _in_span(table: Table, span: Period) -> Table:
    if "year" not in table.text:
        return table
    years = range(span.first, min(span.last, 9999) + 1)
    if is_count(table):
        years = years[:1] if table.moment == "start" else years[-1:]
    table = _where(table, "year", list(map(str, years)))
    if not len(table):
        when = table.moment or "end"
        raise InputError(f"{table.name} has no count for the {when} of {years[0]}.")
    table.summed.append("year")
    return table


def _to_be_added(table: Table, key: str) -> Table:
    if key not in table.text or key in table.summed:
        return table
    totals = table.text[key].compact().test(lambda text: is_total(key, text))
    table = table[~totals] if not totals.all() else table
    table.summed.insert(0, key)
    return table


def _sexes(table: Table) -> set[str]:
    column = table.text.get("sex")
    return {sex for text in (column.distinct() if column else []) if (sex := sex_named(text))}


def _by_sex(
    tables: list[Table], options: ReadOptions, by: list[str], notes: list[Remark]
) -> list[Table]:
    sexed = [table for table in tables if _sexes(table)]
    unsexed = [table.name for table in tables if len(table) and "sex" not in table.text]
    both = [table.name for table in sexed if _sexes(table) == {"total"}] + unsexed
    wanted = options.facts.get("sex")
    if not wanted and both and "sex" not in by and any(len(_sexes(t)) > 1 for t in sexed):
        wanted, said = "total", "{file} is not by sex, so both sexes were taken together."
        notes.append(Note("sexes_together", said, file=both[0]))
    elif sexed and unsexed:
        said = "{file} is not by sex, and was taken to hold {sex}s only."
        if (sexes := {wanted} if wanted else _sexes(sexed[0])) in ({"female"}, {"male"}):
            notes.append(Note("taken_as_one_sex", said, file=unsexed[0], sex=sexes.pop()))
    if not wanted:
        return tables
    chosen = []
    for table in tables:
        present, codes = _sexes(table), table.text["sex"].distinct() if "sex" in table.text else []
        if wanted == "total" and present == {"female", "male"}:
            notes.append(Note("sexes_added", "Females and males were added."))
            table = _to_be_added(table, "sex")
        elif present:
            table = _where(table, "sex", [wanted])
            if len(present) > 1 and "sex" in options.facts:
                notes.append(Note("selected", "Selected sex: {kept}.", kept=wanted))
        elif "sex" in options.facts and "sex" not in table.summed and len(codes) > 1:
            # Codes such as 1 and 2 mean different sexes at different agencies.
            raise InputError(
                f"{table.name} gives sex as {listed(codes)}, and does not say which is "
                f"{wanted}. Say so, as in --relabel sex:1=male --relabel sex:2=female, if "
                "those are its codes."
            )
        chosen.append(table)
    return chosen


def adjusted(source: Population | Populations, options: ReadOptions) -> Population | Populations:
    """The source with the options applied; itself if there are none."""
    if options.sum_over or options.columns or options.relabel:
        raise InputError("sum_over, columns and relabel apply to tables, not to a Population.")
    members = source.values() if isinstance(source, Populations) else [source]
    if options.cause and not any(one.causes for one in members):
        raise InputError("These data were read without their causes. Give cause to read.")
    idle = unused_options(vars(options), *FOR_FILES)
    if not (options.facts or options.where or options.by or options.open_age is not None or idle):
        return source
    if isinstance(source, Population) and not (options.where or options.by):
        return _changed(source, options, idle)
    many = source if isinstance(source, Populations) else Populations([source])
    ids = [column_id(name) for name in many.by]
    where = {column_id(name): values for name, values in options.where.items()}
    if "sex" in options.facts and "sex" in ids:
        where.setdefault("sex", [options.facts["sex"]])
    if unknown := {*where, *map(column_id, options.by)} - set(ids):
        raise InputError(f"No label is called {min(unknown)!r}. There are {listed(many.by)}.")
    order = list(many.order)
    for name, values in where.items():
        column = Column.of([key[ids.index(name)] for key in order])
        order = list(compress(order, rows_where(column, name, values)))
        if not order:
            raise InputError(f"There is no population whose {name} is {listed(values)}.")
    good, failures = [], {key: many.failures[key] for key in order if key in many.failures}
    for key in (key for key in order if key not in many.failures):
        try:
            good.append(_changed(many[key], options, idle))
        except InputError as error:
            failures[key] = str(error)
    if not good:
        raise InputError(next(iter(failures.values()), "There is no population."))
    if len(order) == 1 and where and not options.by:
        return good[0]
    chosen = Populations(good, by=many.by, failures=failures, order=order, notes=many.notes)
    chosen.descriptions = many.descriptions
    return chosen


def _changed(population: Population, options: ReadOptions, idle: list[Remark]) -> Population:
    if options.open_age is not None:
        lower = population.ages.lower
        if options.open_age not in lower:
            raise InputError(f"open_age is {options.open_age:g}, and no age group begins there.")
        opened = population.replace(age=AgeGrid(lower, math.inf))
        population = opened.collapse(AgeGrid(lower[lower <= options.open_age]))
    if idle:
        population = population.replace(warnings=[*population.warnings, *idle])
    return population.replace(**options.facts) if options.facts else population
