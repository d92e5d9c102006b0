"""What one table says of one population."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.period import parse_periods
from bayes_le.data.regrouping import collapse_columns
from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.validation import COUNTS, FOLLOW_UP, AgeGroupError, Array
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, mentions
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, Mask, Rows
from bayes_le.io.headings import CHECKS, POPULATIONS, TOTALS
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.populations.ages import AgeRows, OmittedAges, age_rows
from bayes_le.io.tidy.checks import is_all_causes, part_of_a_year, some_causes
from bayes_le.io.tidy.table import Table

_COUNTS = (*COUNTS, "annual_deaths")
_NO_ROW = Doubt(
    "absent_rows",
    "Some of the rows to be added are not in the file, and were taken to have no deaths. If they "
    "were suppressed, life expectancy is too high; if they are zero, say --absent zero.",
)


@dataclass
class Extract:
    """Columns by age, and totals. `members` are the values of each column that was added over.

    `parts` are the extracts that were added, each with its value of those columns.
    """

    name: str
    groups: Groups | None
    columns: dict[str, Array] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    notes: list[Remark] = field(default_factory=list)
    source: tuple[Table, Rows] | None = None
    members: dict[str, frozenset[str]] = field(default_factory=dict)
    parts: list["Part"] = field(default_factory=list)

    def place(self, group: int) -> str:
        """Where an age group came from, for a message."""
        return self.source[0].place(self.source[1][group]) if self.source else self.name

    def regroup(self, groups: Groups) -> None:
        """Add the columns into wider groups."""
        if self.groups is None or self.groups.lower == groups.lower:
            return
        columns = {name: values for name, values in self.columns.items() if name[0] != "_"}
        first_year_lost = self.groups.lower[:2] == (0, 1) != groups.lower[:2]
        if first_year_lost and "deaths" in columns and not np.isnan(columns["deaths"][0]):
            self.scalars.setdefault("infant_deaths", float(columns["deaths"][0]))
        weights = next((columns[name] for name in POPULATIONS if name in columns), None)
        fine, coarse = (Groups(g.lower, None).grid(open_ended=True) for g in (self.groups, groups))
        self.columns = collapse_columns(columns, fine, coarse, weights)
        self.groups, self.source = groups._replace(notes=self.groups.notes), None

    def open_at(self, age: float) -> None:
        """Add all groups from this age into an open one."""
        assert self.groups is not None
        if age > self.groups.lower[-1]:
            said = "{names} was not used where the last age group begins before it."
            self.notes += unused(said, ["--open-age"])
            return
        if age not in self.groups.lower:
            raise InputError(f"--open-age is {age:g}, and no group in {self.name} begins there.")
        self.regroup(Groups(self.groups.lower[: self.groups.lower.index(age) + 1], math.inf))
        self.groups = self.groups._replace(end=math.inf)


Part = tuple[dict[str, str], Extract]


class Extractor:
    """Reads any population's rows of one table."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.by_age = {role: v for role, v in table.figures.items() if role not in TOTALS}
        self.totals = {role: v for role, v in table.figures.items() if role in TOTALS}
        self.faulty = table.faulty
        measures = [role for role in self.by_age if role not in CHECKS] or list(self.by_age)
        blank = [np.isnan(self.by_age[role]) for role in measures]
        self.empty = np.all(blank, axis=0) if blank else np.zeros(len(table), bool)
        self.omitted = OmittedAges(table, options)
        self.incomplete = _incomplete(table, options)

    def usual_rows(self, rows: Rows) -> dict[str, int]:
        """For rows that are to be added up: one of each age, to stand in where some leave it out.

        Exports by cause or by month have no row where nobody died.
        """
        table = self.table
        counts = [values for role, values in self.by_age.items() if role in POPULATIONS]
        if table.age is None or "deaths" not in self.by_age:
            return {}
        among = rows if counts else self._one_of_each_age
        _, first, same = np.unique(table.age.codes[among], return_index=True, return_inverse=True)
        if not all(np.array_equal(v[among], v[among[first]][same], equal_nan=True) for v in counts):
            return {}
        labels = tuple(table.age.at(row) for row in among[first])
        try:
            plan = age_rows(labels, ())
        except AgeGroupError:
            return {}
        if plan.subtotals or not (plan.groups.end or self.options.absent):
            return {}
        return {labels[n]: int(among[first[n]]) for n in plan.rows}

    @cached_property
    def _one_of_each_age(self) -> Rows:
        return np.unique(self.table.age.codes if self.table.age else [], return_index=True)[1]

    def read(self, rows: Rows, usual: Mapping[str, int] | None = None) -> Extract:
        """The extract that these rows make, with no deaths at any `usual` age that they lack."""
        table = self.table
        try:
            if self.faulty[rows].any():
                row = int(self.faulty[rows].argmax())
                role, said = next((r, x) for r, c in table.faults.items() if (x := c.at(rows[row])))
                age = table.age.at(rows[row]) if table.age else ""
                raise AgeGroupError(f"{role}{age and ' at age '}{age} {said}.", row)
            extract = Extract(table.name, None, scalars=self._scalars(rows))
            if table.age is not None:
                self._by_age(extract, rows, table.age, usual or {})
            extract.notes += [said for marked, said in self.incomplete if marked[rows].any()]
        except AgeGroupError as error:
            # A row beyond the last is one that was filled in.
            row = rows[min(error.index, len(rows) - 1)]
            raise InputError(f"{table.place(row)}: {error.fault}") from None
        except InputError as error:
            raise InputError(f"{table.origin.at(rows[0])}: {error}") from None
        return extract

    def _scalars(self, rows: Rows) -> dict[str, float]:
        scalars = {}
        for role, column in self.totals.items():
            values = column[rows]
            given = np.flatnonzero(~np.isnan(values))
            if len(given):
                scalars[role] = first = float(values[given[0]])
                if len(other := given[values[given] != first]):
                    raise AgeGroupError(
                        f"{role} is {values[other[0]]:.12g} here and {first:.12g} on row "
                        f"{self.table.lines[rows[given[0]]]}. It is one figure for a population: "
                        f"put it on one row or the same on all, or give it as an option.",
                        other[0],
                    )
        if "year_start" in scalars and "year_end" in scalars:
            scalars.setdefault("years", years_between(scalars))
        return scalars

    def _by_age(self, extract: Extract, rows: Rows, ages: Column, usual: Mapping[str, int]) -> None:
        labels = [ages.texts[code] for code in ages.codes[rows].tolist()]
        check_limit("A population", "age groups", len(set(labels)))
        own = len(rows)
        if lacking := [label for label in usual if label not in labels]:
            rows, labels = np.append(rows, [usual[label] for label in lacking]), labels + lacking
        values = {role: column[rows] for role, column in self.by_age.items()}
        if lacking:
            deaths = np.nan if self.options.absent == "missing" else 0
            for role in values.keys() - set(POPULATIONS):
                values[role][own:] = deaths if role == "deaths" else np.nan
            extract.notes += [] if self.options.absent else [_NO_ROW]
        empty = self.empty[rows]
        if empty.all():
            raise InputError(f"{next(iter(values))} is missing at every age.")
        is_stated = "study_design" in self.table.stated
        values = _without_blank_columns(values, is_stated)
        if filled := self.omitted.fill(labels, values, extract.notes):
            rows = np.append(rows, [rows[0]] * filled)
        is_life_table = not values.keys() & {"deaths", "annual_deaths", *POPULATIONS}
        blank_rows = tuple(np.flatnonzero(empty).tolist())
        plan = age_rows(tuple(labels), blank_rows, is_life_table)
        extract.groups, extract.source = plan.groups, (self.table, rows[plan.rows])
        extract.columns = {role: column[plan.rows] for role, column in values.items()}
        if not (is_stated or (is_life_table and blank_rows)):
            self.omitted.check_ends(plan.groups)
            extract.notes += self.omitted.compare(plan.groups)
        if "_at_most" in values:
            limits = extract.columns.pop("_at_least"), extract.columns.pop("_at_most")
            if not np.isnan(limits[1]).all():
                extract.columns["deaths_bounds"] = np.column_stack(limits)
        if plan.totals or plan.unknown or plan.subtotals:
            for role in (role for role in values if role in _COUNTS):
                self._check_sums(extract, role, values[role], plan, labels)
        self._close_population(extract, values, plan)
        if self.options.open_age is not None:
            extract.open_at(self.options.open_age)

    def _check_sums(
        self, extract: Extract, role: str, values: Array, plan: AgeRows, labels: list[str]
    ) -> None:
        """Hold totals and subtotals against the groups, and share out unknown ages."""
        groups = extract.columns[role]
        unknown = float(np.nansum(values[list(plan.unknown)]))
        hidden = bool(np.isnan(values[list(plan.unknown)]).any())
        for row, covered in (*plan.subtotals, *((row, None) for row in plan.totals)):
            added = groups if covered is None else groups[covered]
            total = np.nansum(added) + (unknown if covered is None else 0)
            excess = values[row] - total
            if np.isnan(excess) or (excess > 0 and np.isnan(added).any()):
                continue
            if covered is None and excess > 0 and (hidden or self.options.unknown_ages):
                unknown += excess
            elif abs(excess) > _rounding(added, values[row]):
                raise AgeGroupError(_mismatch(role, labels[row], values[row], total, covered), row)
        if plan.totals or plan.subtotals:
            said = "Rows that are totals of other ages were checked and left out."
            extract.notes.append(Note("totals_checked", said))
        if unknown and (known := np.nansum(groups)):
            spread = self.options.unknown_ages != "drop"
            groups *= 1 + spread * unknown / known
            said = "The {role} of unknown age ({unknown:,.12g}) were {how}."
            how = "spread over the ages in proportion" if spread else "left out"
            extract.notes.append(Note("unknown_ages", said, role=role, unknown=unknown, how=how))
        elif hidden and role == "deaths":
            said = "The deaths of unknown age are not given, and were left out."
            extract.notes.append(Note("unknown_ages_hidden", said))

    def _close_population(self, extract: Extract, values: dict[str, Array], plan: AgeRows) -> None:
        """Where the population stops before the deaths do, a total can give the rest."""
        for role in POPULATIONS:
            counts = extract.columns.get(role)
            if counts is None or not np.isnan(counts[-1]):
                continue
            known = int(np.isnan(counts).argmax())
            if known == 0 or not np.isnan(counts[known:]).all():
                continue
            age, name = plan.groups.lower[known], role.replace("exposure", "population")
            rest = values[role][list(plan.totals)] - counts[:known].sum()
            if not (len(rest) and rest[0] > 0):
                raise AgeGroupError(
                    f"the {name} is missing from age {age:g} on, and there is no total from which "
                    f"to work it out. Give one for {age:g}+, or a total row, or a second file with "
                    "the population.",
                    plan.rows[known],
                )
            counts[known], counts[known + 1 :] = rest[0], 0
            extract.open_at(age)
            said = (
                "The population stops at {age:g}, so the table is open at {age:g}+, where it is "
                "the total less the younger ages."
            )
            extract.notes.append(Note("open_from_total", said, age=age))
            return


def _without_blank_columns(values: dict[str, Array], is_stated: bool) -> dict[str, Array]:
    """In one file some populations may have one count and others two, or be of another design.

    Unless the design `is_stated`, deaths or people that are blank beside the other are a slip.
    """
    kept = {role for role, column in values.items() if role[0] == "_" or not np.isnan(column).all()}
    is_counted = bool(kept & set(POPULATIONS))
    if not np.isnan(values.get("_at_most", np.nan)).all() or (
        is_counted and not (is_stated or "mx" in kept)
    ):
        kept |= {"deaths", "annual_deaths"}
    if not (is_counted or is_stated or kept & set(FOLLOW_UP)):
        kept |= set(POPULATIONS)
    kept |= {"prevalence"} if "prevalence_n" in kept else set()
    return {role: column for role, column in values.items() if role in kept}


def years_between(scalars: Mapping[str, float]) -> float:
    """The length of the period from `year_start` to `year_end`, to about three days."""
    return round(scalars["year_end"] - scalars["year_start"], 2) or 1.0


def _incomplete(table: Table, options: ReadOptions) -> list[tuple[Mask, Remark]]:
    """The rows whose deaths are of one cause or of part of a year, and what to say of them."""
    found: list[tuple[Mask, Remark]] = []
    causes = {key for key, heading in table.headings.items() if mentions(heading, "cause")}
    added = set(table.summed)
    for key, column in table.text.items() if table.figures.keys() & {"deaths", "mx"} else ():
        where, column = f"The column {table.headings[key]!r}", column.compact()
        short = "years" not in {*options.facts, *table.figures} and not added & {*PARTS_OF_A_YEAR}
        short = short and "deaths" in table.figures  # a week's rates may be for a year
        if key in causes - table.auxiliary and not causes & added:
            advice = " If it means all causes, say so with --relabel NAME=total."
            found.append((~column.test(is_all_causes), some_causes(where, advice)))
        elif key in PARTS_OF_A_YEAR and short:
            found.append((~column.test(is_all_causes), part_of_a_year(where)))
        elif key == "year":
            rows = column.test(lambda text: mentions(text, "partial"))
            parts = {k for k, one in parse_periods(column.texts).items() if 0 < one.length < 1}
            found.append((rows | (column.test(parts.__contains__) & short), part_of_a_year(where)))
    return [(rows, conflict) for rows, conflict in found if rows.any()]


def _rounding(added: Array, total: float) -> float:
    """How far a total may be from its parts if each was rounded, or randomly rounded."""
    known = added[~np.isnan(added)]
    whole = bool((known == known.round()).all())
    step = np.gcd.reduce(known.astype(np.int64)) if whole else 0
    steps = max((s for s in (3, 5, 10, 50, 100, 1000) if step and step % s == 0), default=0)
    return (0.001 if whole else 0.005) * total + steps * math.sqrt(len(known))


def _mismatch(role: str, label: str, stated: float, added: float, covered: slice | None) -> str:
    if not label:
        return f"{role} is {stated:,.12g} and the age is missing; every row needs one."
    advice = "Correct the figures, or remove the total."
    if covered is not None:
        advice = "Overlapping groups must agree; remove one or the other."
    elif stated > added:
        advice = "Is a row missing? If the rest are of no known age, say --unknown-ages spread."
    return f"{role} at {label!r} is {stated:,.12g}, and its ages add up to {added:,.12g}. {advice}"
