"""From a frame of text to tables of numbers, with sexes or years across brought down the side."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_le.data.age_labels import parse_age
from bayes_le.data.limits import check_limit
from bayes_le.data.readers.body import trim
from bayes_le.data.readers.cells import Column
from bayes_le.data.readers.doubts import check_columns
from bayes_le.data.readers.frame import UNNAMED, Frame, NoTable
from bayes_le.data.readers.headings import (
    MEASURES,
    POPULATIONS,
    Heading,
    Roles,
    age_unit,
    column_id,
    is_called,
    parse_heading,
    sex_in,
    shown,
)
from bayes_le.data.readers.numbers import Numbers, read_numbers
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.roles import assign_roles
from bayes_le.data.readers.table import Table
from bayes_le.data.readers.typed_cells import as_typed
from bayes_le.data.validation import COUNTS, sex_named
from bayes_le.errors import InputError

_NEVER_NAMING = re.compile(r"(source|note|comment|remark|flag|footnote)s?|obs.*|unnamed\d+")
_ACROSS = {"year": "year", "sex": "sex", "rest": "group"}


def tables(frame: Frame, options: Options) -> Iterator[Table]:
    """The frame's table; or, if a column says what each row counts, one for each measure."""
    if not len(frame.lines):
        raise NoTable(f"{frame.name} has headings and no rows under them.")
    if frame.age and is_called(frame.age, options.columns.get("age", "\0")):
        options.used_roles.add("age")
    frame, roles = assign_roles(frame, options)
    trim(frame, roles)
    if frame.measures is None:
        yield _table(frame, roles, options)
        return
    measures = frame.columns.pop(frame.measures)
    for text in measures.distinct():
        part, said = replace(frame), parse_heading(text)
        part.keep(measures.test(text.__eq__))
        own = {
            name: said._replace(sex=h.sex or said.sex, year=h.year) if h.role in MEASURES else h
            for name, h in roles.items()
        }
        yield _table(part, own, options)


def _table(frame: Frame, roles: Roles, options: Options) -> Table:
    for name in [name for name, h in roles.items() if h.role in options.facts]:
        del roles[name], frame.columns[name]
    roles = roles | _published(frame, roles)
    columns = {name: (str(roles[name].role), frame.columns[name]) for name in roles}
    decimal, absent = options.decimal or frame.decimal, options.absent or frame.absent
    numbers = read_numbers(frame.name, frame.lines, columns, decimal, absent)
    check_columns(frame, roles, numbers, options)
    for name, heading in roles.items():
        numbers[name].values[:] *= _scale(frame, name, heading, options)
    blocks = _blocks(frame, roles)
    length = len(frame.lines)
    check_limit(frame.name, "values", length * len(blocks))
    rows = np.tile(np.arange(length), len(blocks)) if len(blocks) > 1 else slice(None)
    text, headings = _text(frame, roles, options)
    table = Table(
        name=frame.name,
        lines=frame.lines[rows],
        age=frame.columns[frame.age][rows].compact() if frame.age else None,
        figures=_figures(frame, blocks, numbers),
        text={name: column[rows] for name, column in text.items()},
        headings=headings,
        origin=Column.constant(
            f"{frame.name}, sheet {frame.tab}" if frame.tab else frame.name, length * len(blocks)
        ),
        faults=Column.concat([_faults(block, numbers, length) for block in blocks.values()]),
        auxiliary=frozenset(
            key
            for key, name in headings.items()
            if name in frame.auxiliary or _NEVER_NAMING.fullmatch(key)
        ),
        unit=_unit(frame),
        moment=_moment(frame, roles),
        annual=frame.annual,
        whole_lives=frame.whole_lives,
    )
    for position, name in enumerate(_ACROSS.values()):
        labels = [block[position] for block in blocks]
        if any(labels) and (name not in text or len(set(labels)) > 1):
            key = name if name not in text else f"{name} across"
            table.text[key] = Column.of(labels)[np.arange(len(blocks)).repeat(length)]
            table.headings[key] = key
    if "sex" not in table.text and (sex := sex_in(frame.title.replace("\n", " "))):
        frame.notes.append(f"{frame.name} was taken to hold {sex}s, from its title.")
        table.text["sex"], table.headings["sex"] = Column.constant(sex, len(table)), "sex"
    return table


def _published(frame: Frame, roles: Roles) -> Roles:
    """A published life table's Lx and ex, which hold its rates where it prints no mx."""
    present = {heading.role for heading in roles.values()}
    if not {"lx", "qx"} <= present or present & {"mx", "deaths", "ax"}:
        return {}
    symbols = {re.sub(r"^n|[()]", "", name.rpartition("\n")[2]): name for name in frame.columns}
    if not {"Lx", "ex"} <= symbols.keys():
        return {}
    return {symbols["Lx"]: Heading("_Lx"), symbols["ex"]: Heading("_ex")}


def _scale(frame: Frame, name: str, heading: Heading, options: Options) -> float:
    if heading.role in ("mx", "qx"):
        scale = 1 / options.per if options.per else min(heading.scale, 1)
        if scale != 1:
            options.used_roles.add("per")
            frame.notes.append(f"{heading.role} was divided by {1 / scale:,.0f}.")
        return scale
    counted = heading.role in (*COUNTS, "births", "infant_deaths", "annual_deaths")
    scale = max(heading.scale, frame.scale) if counted else 1
    if scale != 1:
        frame.notes.append(
            f"{heading.role} in {frame.name} was multiplied by {scale:,.0f}, its unit."
        )
    return scale


def _blocks(frame: Frame, roles: Roles) -> dict[tuple[str, ...], dict[str, str]]:
    """For each year, sex and group that is across the columns, the heading of each role."""
    main = [h for h in roles.values() if h.role in MEASURES] or list(roles.values())
    repeated = len({h.role for h in main}) < len(main)
    across = [
        part
        for part in _ACROSS
        if any(getattr(h, part) for h in main)
        and (
            repeated
            or all(getattr(h, part) == getattr(main[0], part) for h in main)
            or part == "sex"
        )
    ]
    if not repeated and {h.sex for h in main} <= {"", "total"}:
        across = [part for part in across if part != "sex"]
    blocks: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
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
        if role in block and role != "lx":  # in capitals, lx and Lx are the same
            raise InputError(
                f"{frame.name} has two columns of {role}: {shown(block[role])!r} and "
                f"{shown(name)!r}. Choose one with --column {role}=NAME, or rename the other."
            )
        block.setdefault(role, name)
    if len(blocks) > 1:
        # One figure for births cannot be that of each sex, but one length is every period's.
        lengths = {role: name for role, name in shared.items() if role.startswith("year")}
        return {
            label: (shared if label[1] in ("", "total") else lengths) | block
            for label, block in blocks.items()
        }
    return {label: shared | block for label, block in blocks.items()} or {("", "", ""): {}}


def _figures(
    frame: Frame, blocks: dict[tuple[str, ...], dict[str, str]], numbers: dict[str, Numbers]
) -> dict[str, np.ndarray]:
    blank = np.full(len(frame.lines), np.nan)
    figures = {}
    for role in dict.fromkeys(role for block in blocks.values() for role in block):
        found = [numbers.get(block.get(role, "\0")) for block in blocks.values()]
        figures[role] = np.concatenate([one.values if one else blank for one in found])
        if role == "deaths" and any(one and one.at_most is not None for one in found):
            most = [blank if one is None or one.at_most is None else one.at_most for one in found]
            figures["_at_most"] = np.concatenate(most)
            figures["_at_least"] = figures["_at_most"] * 0 + frame.least_hidden
    return figures


def _faults(block: dict[str, str], numbers: dict[str, Numbers], length: int) -> Column:
    faults = Column.constant("", length)
    for role, name in block.items():
        if (own := numbers[name].faults) is not None and not role.startswith("_"):
            both = Column.concat([faults, own.sub("^(.)", rf"{role} \1")])
            faults = both[np.arange(length) + length * (own.codes > 0)]
    return faults


def _text(frame: Frame, roles: Roles, options: Options) -> tuple[dict[str, Column], dict[str, str]]:
    text, headings = {}, {}
    given = {r: name for r, name in options.columns.items() if r in ("sex", "year")}
    for name, column in frame.columns.items():
        if name in roles or name == frame.age:
            continue
        key, column = column_id(name), as_typed(column.compact())
        few = column.texts if len(column.values) < 8 else []
        if few and all(map(sex_named, few)) and {"female", "male"} <= set(map(sex_named, few)):
            key = "sex"
        for role, wanted in given.items():
            if is_called(name, wanted):
                options.used_roles.add(key := role)
            elif key == role and any(is_called(other, wanted) for other in frame.columns):
                key += " "
        while key in text:
            key += " "
        text[key] = column
        headings[key] = key if name.startswith(UNNAMED) and key == "sex" else shown(name)
    return text, headings


def _unit(frame: Frame) -> str | None:
    if frame.age is None:
        return None
    ages = map(parse_age, frame.columns[frame.age].distinct())
    units = {age.unit for age in ages if age and age.unit}
    if len(units) > 1:
        raise InputError(
            f"{frame.name} gives ages in {' and '.join(sorted(units))}. Use one unit throughout; "
            "for people, add everything before the first birthday into age 0."
        )
    return units.pop() if units else age_unit(frame.age)


def _moment(frame: Frame, roles: Roles) -> str:
    counts = [h for h in roles.values() if h.role in POPULATIONS]
    moments = {h.moment or frame.moment if h.role == "population" else "" for h in counts}
    return moments.pop() if len(moments) == 1 else ""
