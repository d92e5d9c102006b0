"""From a frame of text to tables of numbers, with sexes or years across brought down the side."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_le.data.age_labels import Kind, parse_age
from bayes_le.data.evidence import SURVEYS
from bayes_le.data.frames import BOUNDS, STATED
from bayes_le.data.period import parse_period
from bayes_le.data.remarks import Note, unused
from bayes_le.data.validation import COUNTS, SURVEY_DATES, SURVEYED, Array, listed
from bayes_le.data.vocabulary import column_id, compact, meanings, mentions, plain, sex_named, terms
from bayes_le.errors import InputError
from bayes_le.io.dates import find_period, in_years, is_period
from bayes_le.io.grid.cells import Column, is_constant
from bayes_le.io.grid.workbooks import as_typed
from bayes_le.io.headings import (
    CHECKS,
    FIGURES,
    MEASURES,
    POPULATIONS,
    Heading,
    Roles,
    age_unit,
    having,
    is_called,
    parse_heading,
    sex_in,
    shown,
)
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import Question
from bayes_le.io.tidy.age_labels import infer_labels
from bayes_le.io.tidy.checks import check_columns, check_sexes
from bayes_le.io.tidy.frame import UNNAMED, Frame, NoTable
from bayes_le.io.tidy.numbers import Numbers, read_numbers
from bayes_le.io.tidy.roles import COUNTED, assign_roles
from bayes_le.io.tidy.rows import trim
from bayes_le.io.tidy.surveys import survey_dates
from bayes_le.io.tidy.table import Table

Blocks = dict[tuple[str, ...], dict[str, str]]

_ACROSS = {"year": "year", "sex": "sex", "rest": "group"}


def tidy_tables(frame: Frame, options: ReadOptions) -> Iterator[Table]:
    """The frame's table; or, if a column says what each row counts, one for each measure."""
    if not len(frame.lines):
        raise NoTable(f"{frame.name} has headings and no rows under them.")
    if frame.age and is_called(frame.age, options.columns.get("age", "\0")):
        options.used_roles.add("age")
    _relabel(frame, options)
    roles = assign_roles(frame, options)
    trim(frame, roles)
    if frame.measures is None:
        yield _table(frame, roles, options)
        return
    name, measures = frame.measures
    column = frame.columns[name]
    if column_id(name) not in map(column_id, options.where):
        del frame.columns[name]
    for text in column.distinct():
        part, said = replace(frame), measures[text]
        part.keep(column.test(text.__eq__))
        # A unit or a code that goes with the measure names no population.
        for key in part.columns.keys() - {*roles, frame.age, name}:
            is_own = is_constant(part.columns[key]) and not is_constant(frame.columns[key])
            if is_own and column_id(key) not in ("sex", "year"):
                del part.columns[key]
        own = dict(roles)
        for key, one in having(roles, "deaths").items():
            scale = said.scale * one.scale if said.scale < 1 else max(said.scale, one.scale)
            own[key] = one._replace(role=said.role, scale=scale, date=said.date or one.date)
        for field, key in _ACROSS.items():
            is_across = any(getattr(heading, key, "") for heading in roles.values())
            if getattr(said, field) and not is_across and key not in map(column_id, frame.columns):
                part.add(key, getattr(said, field))
        yield _table(part, own, options)


def _relabel(frame: Frame, options: ReadOptions) -> None:
    """Apply `--relabel` to the ages, and to any column that it names, as in `sex:1=male`."""
    for old, new in options.relabel.items():
        wanted, colon, label = old.partition(":")
        names = [name for name in frame.columns if colon and column_id(name) == column_id(wanted)]
        for name, text in [*((name, label) for name in names), (frame.age, old)]:
            texts = frame.columns[name].distinct() if name else []
            if name and (same := {x: new for x in texts if x.split() == text.split()}):
                options.used_labels.add(old)
                rows = frame.columns[name].test(same.__contains__)
                frame.columns[name] = frame.columns[name].renamed(same)
                if not new:
                    frame.keep(~rows)


def _table(frame: Frame, roles: Roles, options: ReadOptions) -> Table:
    _give_way_to_options(frame, roles, options)
    numbers = _numbers(frame, roles, options)
    _infer_ages(frame, roles, numbers)
    check_columns(frame, roles, numbers, options)
    roles = _surveys_per_thousand(roles, numbers)
    for name, heading in roles.items():
        numbers[name].values[:] = numbers[name].scaled(_scale(frame, name, heading, options))
    blocks, length = _blocks(frame, _one_symbol_each(roles)), len(frame.lines)
    _say_sources(frame, _one_symbol_each(roles), blocks)
    check_limit(frame.name, "values", length * len(blocks))
    rows = np.tile(np.arange(length), len(blocks)) if len(blocks) > 1 else slice(None)
    text, headings = _text(frame, roles, options)
    stated = {name: compact(name) for name in STATED if compact(name) in text}
    stated = {k: v for k, v in stated.items() if text[v].matches(f"(?i)^({STATED[k]}|)$").all()}
    auxiliary = {key for key, name in headings.items() if name in map(shown, frame.auxiliary)}
    auxiliary |= {key for key, name in headings.items() if terms(name)[:1] == ["obs"]}
    auxiliary |= {k for k in headings if k in meanings("flag") or re.fullmatch(r"unnamed\d+", k)}
    origin = f"{frame.name}, sheet {frame.tab}" if frame.tab else frame.name
    counts = having(roles, *POPULATIONS).values()
    moments = {h.moment or frame.moment if h.role == "population" else "" for h in counts}
    table = Table(
        name=frame.name,
        lines=frame.lines[rows],
        age=frame.columns[frame.age][rows].compact() if frame.age else None,
        figures=_figures(frame, blocks, numbers),
        text={name: column[rows] for name, column in text.items()},
        headings=headings,
        origin=Column.constant(origin, length * len(blocks)),
        faults=_faults(blocks, numbers, length),
        auxiliary=frozenset(auxiliary),
        harmless=frozenset(map(shown, (*frame.harmless, *frame.added))),
        stated=stated,
        named_span=_named_span(frame, text),
        by_cohort=frame.by_cohort,
        unit=_unit(frame),
        moment=moments.pop() if len(moments) == 1 else "",
        annual=frame.annual,
        whole_lives=frame.whole_lives,
    )
    for name, labels in zip(_ACROSS.values(), zip(*blocks, strict=True), strict=True):
        if any(labels) and (name not in text or len(set(labels)) > 1):
            key = name if name not in text else f"{name} across"
            table.text[key] = Column.of(labels)[np.arange(len(blocks)).repeat(length)]
            table.headings[key] = key
    if "sex" not in table.text and (sex := sex_in(frame.caption) or sex_in(frame.title)):
        said = "{file} was taken to hold {sex}s, from its title."
        frame.notes.append(Note("sex_from_title", said, file=frame.name, sex=sex))
        table.text["sex"], table.headings["sex"] = Column.constant(sex, len(table)), "sex"
    check_sexes(table, frame.notes)
    return table


def _give_way_to_options(frame: Frame, roles: Roles, options: ReadOptions) -> None:
    for name in having(roles, *options.facts):
        role, column = str(roles.pop(name).role), frame.columns.pop(name)
        values = read_numbers(name, frame.lines, {name: (role, column)}, "point", None)[name].values
        if name not in frame.added and (abs(values - options.facts[role]) > 1e-9).any():
            said = "The column {names} was not used, since an option takes its place."
            frame.notes += unused(said, [shown(name)])


def _surveys_per_thousand(roles: Roles, numbers: dict[str, Numbers]) -> Roles:
    """A mortality rate above 1 is per 1,000 by convention, and an error has its figure's unit."""
    for name, heading in having(roles, *SURVEYED[::2]).items():
        is_rate = mentions(name, "rate") or "mr" in terms(name)
        is_large = heading.scale == 1 and is_rate and (numbers[name].values >= 1).any()
        scale = 0.001 if is_large else heading.scale
        alike = having(roles, heading.role, f"{heading.role}_se")
        roles = roles | {n: h._replace(scale=scale) for n, h in alike.items() if h.scale == 1}
    return roles


def _numbers(frame: Frame, roles: Roles, options: ReadOptions) -> dict[str, Numbers]:
    columns = {name: (str(heading.role), frame.columns[name]) for name, heading in roles.items()}
    dates = {n: survey_dates(columns.pop(n)[1]) for n, h in roles.items() if h.role in SURVEY_DATES}
    for name, (role, column) in columns.items():
        if role in ("year_start", "year_end"):
            columns[name] = role, column.compact().map(in_years)
    absent = options.absent or frame.absent
    dashed = any(role in COUNTS and c.matches("^[-–—−]+$").any() for role, c in columns.values())
    ages = map(parse_age, frame.columns[frame.age].distinct() if frame.age and dashed else [])
    if absent is None and any(age and age.kind is Kind.TOTAL for age in ages):
        absent = "zero"
        said = "A dash in {file} was read as zero, and checked by the totals."
        frame.notes.append(Note("dash_is_zero", said, file=frame.name))
    decimal = options.decimal or frame.decimal
    return dates | read_numbers(
        frame.name, frame.lines, columns, decimal, absent, frame.separator, frame.notes
    )


def _infer_ages(frame: Frame, roles: Roles, numbers: dict[str, Numbers]) -> None:
    if frame.age is None:
        return
    ages = frame.columns[frame.age].compact()
    counts = next((numbers[name].values for name, h in roles.items() if h.role in COUNTS), None)
    sums = None if counts is None else np.bincount(ages.codes, np.nan_to_num(counts)).astype(float)
    if meant := infer_labels(ages.texts, sums):
        frame.columns[frame.age] = ages.renamed(meant)
        changes = listed((f"{old!r} as {new}" for old, new in reversed(meant.items())), 4)
        said = "Age labels were read from their place in the table: {changes}."
        frame.notes.append(Note("ages_from_place", said, changes=changes))


def _scale(frame: Frame, name: str, heading: Heading, options: ReadOptions) -> float | Array:
    """What a column is to be multiplied by: one number, or one for each row."""
    if frame.powers is not None and name == frame.observed:
        if frame.ratio and heading.role in COUNTED:
            raise InputError(f"{frame.name} holds no counts: its unit is {frame.ratio}.")
        powers = frame.powers if heading.role in COUNTED else frame.powers.clip(max=0)
        if powers.any():  # a label, or --per, could only repeat it
            options.used_roles |= {"per"} if heading.role in ("mx", "qx") else set()
            return np.power(10.0, powers, dtype=np.float64)
    scale = 1.0
    if heading.role in ("mx", "qx") and options.per:
        scale = 1 / options.per
        options.used_roles.add("per")
    elif heading.role in ("mx", "qx", "prevalence", *SURVEYED):
        scale = min(heading.scale, 1)
    elif heading.role in COUNTED:
        scale = max(heading.scale, frame.scale)
    if scale < 1:
        said = "{role} was divided by {per:,.0f}."
        frame.notes.append(Note("divided", said, role=heading.role, per=1 / scale))
    elif scale > 1:
        said = "{role} in {file} was multiplied by {by:,.0f}, its unit."
        frame.notes.append(Note("multiplied", said, role=heading.role, file=frame.name, by=scale))
    return scale


def _blocks(frame: Frame, roles: Roles) -> Blocks:
    """For each year, sex and group that is across the columns, the heading of each role."""
    main = [h for h in roles.values() if h.role in MEASURES] or list(roles.values())
    repeated = len({h.role for h in main}) < len(main)
    sexes = {h.sex for h in main} - {""}
    if not repeated and len(sexes) == 1 and not any(h.role in POPULATIONS for h in main):
        # Only some headings of a life table say whose it is.
        roles = {name: h._replace(sex=h.sex or min(sexes)) for name, h in roles.items()}
        main = [h._replace(sex=min(sexes)) for h in main]
    values = {part: {getattr(heading, part) for heading in main} for part in _ACROSS}
    across = {part for part, own in values.items() if any(own) and (repeated or len(own) == 1)}
    if not repeated:
        across = across | {"sex"} if values["sex"] - {"", "total"} else across - {"sex"}
    blocks: Blocks = defaultdict(dict)
    shared = {}
    for name, heading in roles.items():
        role = str(heading.role)
        label = {part: getattr(heading, part) if part in across else "" for part in _ACROSS}
        if heading not in main and not any(label.values()):
            shared[role] = name
            continue
        if "sex" in across:
            label["sex"] = label["sex"] or "total"
        block = blocks[tuple(label.values())]
        if role in block and role not in CHECKS:
            one, other = shown(block[role]), shown(name)
            fault = f"{frame.name} has two columns of {role}: {one!r} and {other!r}."
            answers = [{"columns": {role: x}} for x in (one, other) if one != other]
            raise Question(fault, answers, "Tell them apart by a sex, a year or a name.")
        block.setdefault(role, name)
    blocks = {label: b for label, b in blocks.items() if b.keys() - set(CHECKS)} or blocks
    # One figure for births cannot be that of each sex, but one length is every period's.
    common = {role: name for role, name in shared.items() if role.startswith("year")}
    if not (whole := [label for label in blocks if label[1] in ("", "total")]):
        common |= {role: name for role, name in shared.items() if role in SURVEYS}
    for key, block in blocks.items():
        blocks[key] = (shared if key in whole or len(blocks) == 1 else common) | block
    return blocks or {("", "", ""): {}}


def _say_sources(frame: Frame, roles: Roles, blocks: Blocks) -> None:
    """Say which headings have which role, where they are not its name, and which have no place."""
    figures, placed = having(roles, *FIGURES), {n for b in blocks.values() for n in b.values()}
    guessed = {said.values["role"] for said in frame.notes if said.kind == "role_from_words"}
    names = defaultdict(list)
    for name, role in ((name, str(h.role)) for name, h in figures.items() if name in placed):
        is_plain = name in frame.added or compact(name) == compact(role)
        if not (frame.measures or is_plain or role in guessed):
            names[role].append(repr(shown(name)))
    if read := "; ".join(f"{role} from {listed(own, 3)}" for role, own in names.items()):
        said = "Read in {file}: {roles}."
        frame.notes.append(Note("roles_read", said, file=frame.name, roles=read))
    said = "These columns were not used, since they do not say which sex they are for: {names}."
    frame.notes += unused(said, [shown(name) for name in figures if name not in placed])


def _one_symbol_each(roles: Roles) -> Roles:
    """An actuary's D(x) is not d(x); and in capitals, the second LX is Lx."""
    kept: Roles = {}
    for name in sorted(roles, key=lambda name: not re.search(r"\bn?[a-z]\(?x", name)):
        is_capital = re.search(r"\bN?[LDAM]\(?[xX]", name) and roles[name].role in MEASURES
        if not (is_capital and roles[name] in kept.values()):
            kept[name] = roles[name]
    return {name: kept[name] for name in roles if name in kept}


def _figures(frame: Frame, blocks: Blocks, numbers: dict[str, Numbers]) -> dict[str, Array]:
    blank = np.full(len(frame.lines), np.nan)
    figures = {}
    for role in dict.fromkeys(role for block in blocks.values() for role in block):
        found = [numbers.get(block.get(role, "\0")) for block in blocks.values()]
        figures[role] = np.concatenate([one.values if one else blank for one in found])
        if role == "deaths" and any(one and one.at_most is not None for one in found):
            most = [blank if one is None or one.at_most is None else one.at_most for one in found]
            figures["_at_most"] = np.concatenate(most)
            figures["_at_least"] = figures["_at_most"] * 0 + frame.least_hidden
    if figures.keys() & set(BOUNDS):
        lower, upper = (figures.pop(role, np.tile(blank, len(blocks))) for role in BOUNDS)
        figures["_at_least"] = np.where(np.isnan(lower), upper * 0, lower)
        figures["_at_most"] = np.where(np.isnan(upper), lower + np.inf, upper)
    return figures


def _faults(blocks: Blocks, numbers: dict[str, Numbers], length: int) -> dict[str, Column]:
    found = [{role: numbers[name].faults for role, name in b.items()} for b in blocks.values()]
    roles = {role: 0 for own in found for role in own if own[role] and not role.startswith("_")}
    none = Column.constant("", length)
    return {role: Column.concat([own.get(role) or none for own in found]) for role in roles}


def _text(
    frame: Frame, roles: Roles, options: ReadOptions
) -> tuple[dict[str, Column], dict[str, str]]:
    text: dict[str, Column] = {}
    headings: dict[str, str] = {}
    given = {r: name for r, name in options.columns.items() if r in ("sex", "year")}
    for name, column in frame.columns.items():
        if name in roles or name == frame.age:
            continue
        key, column = column_id(name), as_typed(column.compact())
        few = column.texts if len(column.values) < 8 else []
        sexes = {x: h.sex for x in few if not (h := parse_heading(x)).rest and not h.year}
        sexes |= {x: sex for x in few if (sex := sex_named(x))}
        may_date = name.startswith(UNNAMED) or mentions(name, "year")
        may_date = may_date and "year" not in map(column_id, frame.columns)
        if (
            len(sexes) == len(few)
            and {"female", "male"} <= {*sexes.values()}
            and all(sexes.values())
        ):
            key, column = (
                "sex",
                column.renamed({x: s for x, s in sexes.items() if not sex_named(x)}),
            )
        elif may_date and len(column.values) < 2000 and all(map(is_period, column.texts)):
            key = "year"
        for role, wanted in given.items():
            if is_called(name, wanted):
                options.used_roles.add(key := role)
            elif key == role and any(is_called(other, wanted) for other in frame.columns):
                key += " "
        if key == "sex" in text and not all(map(sex_named, text[key].texts)):
            # Beside a column of codes, the one in words is the sex.
            text["sex code"], headings["sex code"] = text.pop(key), headings.pop(key)
            frame.auxiliary.add(headings["sex code"])
        while key in text:
            key += " "
        text[key] = column
        headings[key] = key if name.startswith(UNNAMED) and key in ("sex", "year") else shown(name)
    return text, headings


def _named_span(frame: Frame, text: dict[str, Column]) -> str:
    places = text["year "].texts if "year " in text else [frame.title, *frame.columns]
    labels = (find_period(plain(one[:400]))[0] for one in places)
    return next((one for one in labels if (span := parse_period(one)) and span.length > 1), "")


def _unit(frame: Frame) -> str | None:
    if frame.age is None:
        return None
    ages = list(map(parse_age, frame.columns[frame.age].distinct()))
    units = {age.unit for age in ages if age and age.unit}
    bare = sum(not age.unit for age in ages if age and age.lower > 0)
    if bare > 10 > sum(bool(age and age.unit) for age in ages) > 1:
        units.add("years")
    if len(units) > 1:
        raise NoTable(
            f"{frame.name} gives ages in {' and '.join(sorted(units))}. Use one unit throughout; "
            "for people, add everything before the first birthday into age 0."
        )
    return units.pop() if units else age_unit(frame.age)
