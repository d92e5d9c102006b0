"""Putting populations together from the rows of several tables."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from bayes_le.data.conventions import OLDEST_HUMAN, species_note, with_one_convention
from bayes_le.data.period import Period, parse_period, parse_periods
from bayes_le.data.population import Population
from bayes_le.data.populations import Key, Populations
from bayes_le.data.remarks import Conflict, Doubt, Note, Remark, by_severity, unused
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, sex_named
from bayes_le.errors import InputError
from bayes_le.io.descriptions import AreaTable
from bayes_le.io.grid.cells import Rows, group_numbers, is_constant
from bayes_le.io.headings import POPULATIONS
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.populations import joining
from bayes_le.io.populations.adding import add_surveys
from bayes_le.io.populations.checking import checked_population
from bayes_le.io.populations.extracts import Extract, Extractor
from bayes_le.io.populations.health import add_causes, named_causes, spread_survey
from bayes_le.io.populations.naming import naming
from bayes_le.io.populations.selection import column_named, heading_of
from bayes_le.io.populations.unused import unused_columns
from bayes_le.io.remarks import Question
from bayes_le.io.tidy.table import Table, canonical
from bayes_le.io.tidy.years import is_count


def _groups(table: Table, keys: Sequence[str], rows: Rows) -> dict[Key, Rows]:
    """The rows of each combination of these columns, in order of first appearance."""
    columns = [table.text[key] for key in keys]
    numbers = group_numbers([column[rows] for column in columns], len(rows))
    sizes = np.bincount(numbers)
    check_limit(table.name, "populations", len(sizes))
    groups: dict[Key, Rows] = {}
    for members in np.split(rows[np.argsort(numbers, kind="stable")], sizes.cumsum())[:-1]:
        texts = (column.texts[column.codes[members[0]]] for column in columns)
        key = tuple(map(canonical, keys, texts))
        groups[key] = np.append(groups[key], members) if key in groups else members
    return groups


def periods_of(tables: Sequence[Table]) -> dict[str, Period]:
    """By its label, each period in these tables."""
    dated = (t.text[k] for t in tables for k in ("year", t.stated.get("dates")) if k in t.text)
    return parse_periods({text for column in dated for text in column.distinct()})


class Assembly:
    """The selected tables of one call to `read`."""

    def __init__(
        self,
        tables: list[Table],
        span: Period | None,
        periods: dict[str, Period],
        options: ReadOptions,
        notes: list[Remark],
    ) -> None:
        self.span, self.periods, self.options, self.notes = span, periods, options, notes
        asked = [column_named(tables, name, "--by") for name in options.by]
        self.tables = tables
        self.by, self.match = naming(tables, asked)
        self.names = options.by or [heading_of(tables, key) for key in self.by]
        if self.by and not asked:
            said = "The rows were split into populations by {names}."
            notes.append(Note("split_by", said, names=", ".join(self.names)))
        chosen = [column_named(tables, name, "--where") for name in options.where]
        warnings, self.unused = unused_columns(tables, [*self.by, *self.match], [*asked, *chosen])
        notes += warnings
        self.constants = self._constants()
        # A row of totals may leave it blank.
        years = (set(t.text["year"].distinct()) - {""} for t in tables if "year" in t.text)
        self.only_year = next((own.pop() for own in years if len(own) == 1), None)
        self.readers = [Extractor(table, options) for table in tables]
        self.rows = [_groups(table, self.match, np.arange(len(table))) for table in tables]
        self.facts = self._facts()
        self.cause = options.cause and column_named(tables, options.cause, "--cause")
        if self.cause:
            self.facts["causes"] = named_causes(tables, self.cause, notes)

    def _facts(self) -> dict[str, Any]:
        facts = {}
        if len(units := {table.unit for table in self.tables} - {None}) > 1:
            raise InputError(f"The files give ages in different units: {listed(units)}.")
        if units:
            facts["unit"] = units.pop()
        if any(table.whole_lives for table in self.tables):
            facts["species"] = "human"  # an agency counts people, however few ages were asked for
        # A cage of flies that all died by day 80 is known by the others in its file.
        cohorts = [reader.omitted for reader in self.readers if reader.omitted.start is not None]
        if "species" not in self.options.facts and any(c.oldest > OLDEST_HUMAN for c in cohorts):
            facts["species"] = "other"
            self.notes.append(species_note(human=False))
        return facts | self.options.facts

    def populations(self) -> Population | Populations:
        """One population, or many if any column names them."""
        leading = [n for n, t in enumerate(self.tables) if t.age is not None and not t.borrowed]
        good, order = [], []
        failures: dict[Key, str] = {}
        questions: list[Question] = []
        self._name_unmatched(leading)
        if self.by and "year" not in self.by and not self.span:
            dates = (v for k, v in self.constants.items() if column_id(k) == "year")
            self.notes += [Note("dates", "The data are for {period}.", period=one) for one in dates]
        for key in dict.fromkeys(key for n in leading for key in self.rows[n]):
            texts = self._texts(key)
            order.append(name := tuple(texts.get(column, "") for column in self.by))
            labels = dict(zip(self.names, name, strict=True)) or self.constants
            try:
                good.append(self._population(key, texts, labels))
            except InputError as error:
                failures[name] = failures.get(name, str(error))
                questions += [error] if isinstance(error, Question) else []
        # Where most are in the wrong unit, so are the few that it leaves possible.
        if len(questions) > len(good):
            raise questions[0]
        if not good:
            name, message = next(iter(failures.items()))
            if len(failures) > 1:
                first = f"{' '.join(name)}: {message}"
                message = f"None of the {len(order):,} populations can be read. {first}"
            raise InputError(message)
        good = with_one_convention(good)
        if not self.by:
            said = "{names} was not used: it describes areas, and there is one population."
            idle = unused(said, [one.name for one in self.options.descriptions])
            return good[0].replace(warnings=[*good[0].warnings, *idle]) if idle else good[0]
        read = {tuple(population.labels.values()) for population in good}
        failures = {name: message for name, message in failures.items() if name not in read}
        order, notes = (list(dict.fromkeys(order)), dict.fromkeys(by_severity(self.notes)["notes"]))
        found = Populations(good, by=self.names, failures=failures, order=order, notes=notes)
        found.descriptions = (*self.options.descriptions, *map(AreaTable.of, self.tables))
        return found

    def _name_unmatched(self, leading: list[int]) -> None:
        said = "In {file} and not in {other_file}: {heading} {names}."
        for position, column in enumerate(self.match if len(leading) > 1 else []):
            heading = heading_of(self.tables, column)
            values = {n: dict.fromkeys(key[position] for key in self.rows[n]) for n in leading}
            for one, other in permutations(leading, 2):
                files = {"file": self.tables[one].name, "other_file": self.tables[other].name}
                if only := listed((x for x in values[one] if x not in values[other]), 20):
                    self.notes.append(Note("unmatched", said, **files, heading=heading, names=only))

    def _having(self, key: Key) -> list[tuple[Table, Rows]]:
        """The tables that hold a population, each with its rows."""
        return [
            (t, rows[key]) for t, rows in zip(self.tables, self.rows, strict=True) if key in rows
        ]

    def _texts(self, key: Key) -> dict[str, str]:
        """A population's naming columns and sex, as first typed."""
        texts: dict[str, str] = {}
        for table, rows in self._having(key):
            for name in (*self.by, "sex"):
                if (column := table.text.get(name)) and name not in table.summed:
                    texts.setdefault(name, column.texts[column.codes[rows[0]]])
        return texts

    def _constants(self) -> dict[str, str]:
        """What names a file's only population."""
        labels: dict[str, tuple[str, str]] = {}
        for table in self.tables:
            ignored = {*table.auxiliary, *table.summed, *table.stated.values(), *self.unused}
            ignored |= {"sheet", "file", "surveydate"}
            for key, column in table.text.items():
                if len(table) > 1 and key not in ignored and is_constant(column) and column.at(0):
                    labels.setdefault(key, (table.headings[key], column.at(0)))
        if self.span:
            labels["year"] = heading_of(self.tables, "year"), self.span.label
        return dict(labels.values())

    def _population(self, key: Key, texts: dict[str, str], labels: dict[str, str]) -> Population:
        extracts: list[Extract] = []
        surveys: list[Extract] = []
        notes = list(self.notes)
        facts = self._stated(key, notes) | self.facts
        for reader, groups in zip(self.readers, self.rows, strict=True):
            table = reader.table
            optional = table.age is None or table.is_survey or (table.borrowed and not self.span)
            if key in groups and not (optional and reader.empty[groups[key]].all()):
                found = self._extract(reader, groups[key], table.summed)
                (surveys if table.is_survey else extracts).append(found)
            elif not optional:
                having = self._having(key)[0][0]
                headings = (heading_of(self.tables, column) for column in self.match)
                what = ", ".join(map("{} {}".format, headings, key))
                raise InputError(f"{what} is in {having.name} and not in {table.name}.")
            elif table.age is None or table.is_survey:
                said = "{file} has no row for this population."
                notes.append(Doubt("no_row", said, file=table.name))
        for one in extracts:
            add_surveys(one, [part for other in extracts for part in other.parts])
        extract = joining.join(extracts)
        for survey in surveys:
            joining.check_survey(survey, ", ".join(labels.values()))
            spread_survey(survey, extract)
        if any(map(is_count, self.tables)):
            joining.counts_at_year_ends(extract)
        if texts.get("sex") and "sex" not in facts:
            if sex := sex_named(texts["sex"]):
                facts["sex"] = sex
            else:
                said = "The sex {sex!r} is not understood, and was treated as total."
                notes.append(Note("unknown_sex", said, sex=texts["sex"]))
        facts.setdefault("dates", self._dates(extract, texts))
        # A title's span is that of the whole file, if one column gives each row its year.
        undated = (t for t in self.tables if "year" not in t.text or "year " in t.text)
        span = next((table.named_span for table in undated if table.named_span), "")
        return checked_population(extract, facts, labels, notes, span)

    def _dates(self, extract: Extract, texts: dict[str, str]) -> Period | None:
        """The period, whether or not a column that names the population gives it."""
        if self.span:  # a Population shortens it by a year, if it lies between two censuses
            return self.span
        if label := texts.get("year") or self.only_year:
            return self.periods.get(label)
        start, end = (extract.scalars.get(role) for role in ("year_start", "year_end"))
        return parse_period(f"{start // 1:.0f}-{end // 1:.0f}") if start and end else None

    def _stated(self, key: Key, notes: list[Remark]) -> dict[str, Any]:
        """The facts in the columns that `read` adds to its own table."""
        cells = {}
        for table, rows in self._having(key):
            for name, column in table.stated.items():
                cased = table.text[column][rows].distinct()
                texts = [*{text.casefold(): 0 for text in cased if text}]
                if name == "conflicts":
                    said = "{file} marks these data as in conflict: {what}."
                    for kind in " ".join(texts).split():
                        what = kind.replace("_", " ")
                        notes.append(Conflict(kind, said, file=table.name, what=what))
                elif len(texts) > 1 and name != "dates":
                    fault = f"one population has the {name} {listed(texts)}"
                    raise InputError(f"{table.name}: {fault}.")
                elif len(texts) == 1:
                    cells[name] = max(cased) if name in ("age_unit", "dates") else texts[0]
        facts: dict[str, Any] = {"since_capture": cells.get("study_design") == "captive"}
        facts["species"] = {"yes": "human", "no": "other"}.get(cells.get("is_human", ""))
        facts |= {"unit": cells.get("age_unit"), "dates": self.periods.get(cells.get("dates", ""))}
        return {name: value for name, value in facts.items() if value}

    def _extract(self, reader: Extractor, rows: Rows, summed: list[str]) -> Extract:
        if not summed:
            return reader.read(rows)
        table, (*inner, over) = reader.table, summed
        omitted = {} if inner or over in ("sex", "year") else reader.usual_rows(rows)
        extracts = {
            value: self._extract(reader, some, inner) if inner else reader.read(some, omitted)
            for (value,), some in _groups(table, [over], rows).items()
        }
        if not any(role in POPULATIONS for one in self.tables for role in one.figures):
            joining.extend_cohorts(list(extracts.values()))
        if over == self.cause:
            return add_causes(extracts, self.facts["causes"])
        if over == "year" and self.span:
            return joining.add_years(extracts, self.span, table)
        if over == "sex" and len(extracts) == 1 and "total" not in extracts:
            raise InputError(f"{table.name} has only {listed(extracts)}s; both sexes are needed.")
        return joining.add(extracts, over)
