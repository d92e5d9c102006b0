"""What one table says of one population."""

import math
from dataclasses import dataclass, field

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.limits import check_limit
from bayes_le.data.readers.age_rows import AgeRows, age_rows
from bayes_le.data.readers.cells import Rows
from bayes_le.data.readers.headings import POPULATIONS, TOTALS
from bayes_le.data.readers.omitted_ages import OmittedAges
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.table import Table
from bayes_le.data.regrouping import collapse_columns
from bayes_le.data.validation import COUNTS, AgeGroupError, Array
from bayes_le.errors import InputError

_COUNTS = (*COUNTS, "annual_deaths")


@dataclass
class Part:
    """Columns by age, and totals. `members` are the values of each column that was added over."""

    name: str
    groups: Groups | None
    columns: dict[str, Array] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    source: tuple[Table, Rows] | None = None
    members: dict[str, frozenset[str]] = field(default_factory=dict)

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
        if self.groups is None or age > self.groups.lower[-1]:
            return
        if age not in self.groups.lower:
            raise InputError(f"--open-age is {age:g}, and no group in {self.name} begins there.")
        self.regroup(Groups(self.groups.lower[: self.groups.lower.index(age) + 1], math.inf))
        self.groups = self.groups._replace(end=math.inf)


class PartReader:
    """Reads any population's rows of one table."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.by_age = {role: v for role, v in table.figures.items() if role not in TOTALS}
        self.totals = {role: v for role, v in table.figures.items() if role in TOTALS}
        self.faulty = table.faults.matches(".")
        given = [~np.isnan(values) for values in self.by_age.values()]
        self.empty = ~np.any(given, axis=0) if given else np.zeros(len(table), bool)
        self.omitted = OmittedAges(table, options)

    def read(self, rows: Rows) -> Part:
        """The part that these rows make."""
        table = self.table
        try:
            if self.faulty[rows].any():
                row = int(self.faulty[rows].argmax())
                role, _, fault = table.faults.at(rows[row]).partition(" ")
                age = f" at age {table.age.at(rows[row])}" if table.age else ""
                raise AgeGroupError(f"{role}{age} {fault}.", row)
            part = Part(table.name, None, scalars=self._scalars(rows))
            if table.age is not None:
                self._by_age(
                    part, rows, [table.age.texts[c] for c in table.age.codes[rows].tolist()]
                )
        except AgeGroupError as error:
            # A row beyond the last is one that was filled in.
            row = rows[min(error.index, len(rows) - 1)]
            raise InputError(f"{table.place(row)}: {error.fault}") from None
        except InputError as error:
            raise InputError(f"{table.origin.at(rows[0])}: {error}") from None
        return part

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
            scalars.setdefault("years", scalars["year_end"] - scalars["year_start"])
        return scalars

    def _by_age(self, part: Part, rows: Rows, labels: list[str]) -> None:
        check_limit("A population", "age groups", len(set(labels)))
        values = {role: column[rows] for role, column in self.by_age.items()}
        empty = self.empty[rows]
        if empty.all():
            raise InputError(f"{next(iter(values))} is missing at every age.")
        if filled := self.omitted.fill(labels, values, part.notes):
            rows = np.append(rows, [rows[0]] * filled)
        plan = age_rows(tuple(labels), tuple(np.flatnonzero(empty).tolist()))
        part.groups, part.source = plan.groups, (self.table, rows[plan.rows])
        part.columns = {role: column[plan.rows] for role, column in values.items()}
        self.omitted.check_ends(plan.groups)
        part.notes += self.omitted.compare(plan.groups)
        if "_at_most" in values:
            limits = part.columns.pop("_at_least"), part.columns.pop("_at_most")
            if not np.isnan(limits[1]).all():
                part.columns["deaths_bounds"] = np.column_stack(limits)
        if plan.totals or plan.unknown or plan.subtotals:
            for role in values.keys() & set(_COUNTS):
                self._check_sums(part, role, values[role], plan, labels)
        self._close_population(part, values, plan)
        if self.options.open_age is not None:
            part.open_at(self.options.open_age)

    def _check_sums(
        self, part: Part, role: str, values: Array, plan: AgeRows, labels: list[str]
    ) -> None:
        """Hold totals and subtotals against the groups, and share out unknown ages."""
        groups = part.columns[role]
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
                raise AgeGroupError(
                    _mismatch(role, labels[row], values[row], total, covered) + ".", row
                )
        if plan.totals or plan.subtotals:
            part.notes.append("Rows that are totals of other ages were checked and left out.")
        known = np.nansum(groups)
        if unknown and known:
            spread = self.options.unknown_ages != "drop"
            groups *= 1 + spread * unknown / known
            how = "spread over the ages in proportion" if spread else "left out"
            part.notes.append(f"The {role} of unknown age ({unknown:,.12g}) were {how}.")
        elif hidden and role == "deaths":
            part.notes.append("The deaths of unknown age are not given, and were left out.")

    def _close_population(self, part: Part, values: dict[str, Array], plan: AgeRows) -> None:
        """Where the population stops before the deaths do, a total can give the rest."""
        for role in POPULATIONS:
            counts = part.columns.get(role)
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
            counts[known:] = 0
            counts[known] = rest[0]
            part.open_at(age)
            part.notes.append(
                f"The population stops at {age:g}, so the table is open at {age:g}+, where it is "
                "the total less the younger ages."
            )
            return


def _rounding(added: Array, total: float) -> float:
    """How far a total may be from its parts if each was rounded, or randomly rounded."""
    known = added[~np.isnan(added)]
    whole = bool((known == known.round()).all())
    step = np.gcd.reduce(known.astype(np.int64)) if whole else 0
    steps = max((s for s in (3, 5, 10, 50, 100, 1000) if step and step % s == 0), default=0)
    return (0.001 if whole else 0.005) * total + steps * math.sqrt(len(known))


def _mismatch(role: str, label: str, stated: float, added: float, covered: slice | None) -> str:
    if not label:
        return f"{role} is {stated:,.12g} and the age is missing; every row needs one"
    fault = f"{role} at {label!r} is {stated:,.12g}, and its ages add up to {added:,.12g}"
    if covered is not None:
        return f"{fault}. Overlapping groups must agree; remove one or the other"
    if stated > added:
        return (
            f"{fault}. Is a row missing? If the rest are of no known age, say --unknown-ages spread"
        )
    return f"{fault}. Correct the figures, or remove the total"
