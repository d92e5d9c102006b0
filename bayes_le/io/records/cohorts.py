"""From records of individuals to a cohort for each of their groups."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_le.data.lives import Lives, Scale, scale_of, tabulated
from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.remarks import Doubt, Note, Remark, by_severity
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import column_id, sex_named
from bayes_le.errors import InputError
from bayes_le.io.grid.cells import Column, group_numbers
from bayes_le.io.headings import RECORD_ROLES, is_called
from bayes_le.io.limits import check_limit
from bayes_le.io.options import ReadOptions
from bayes_le.io.populations.selection import rows_where
from bayes_le.io.records.checks import drop_copies, id_columns, repeats, unused_columns
from bayes_le.io.records.finding import GROUPS, Records
from bayes_le.io.records.lives import read_lives
from bayes_le.io.records.questions import check_guesses
from bayes_le.io.remarks import unused_options
from bayes_le.io.tidy.table import one_spelling_of_sexes


def from_records(
    found: Sequence[Records], sources: int, options: ReadOptions, notes: Sequence[Remark]
) -> Population | Populations:
    """A cohort for each group of individuals."""
    if len(found) * sources > 1:
        raise InputError(
            "Records of individuals are read from one table. Put them in one, with a column that "
            "names their groups, or choose a sheet with --sheet."
        )
    (records,) = found
    _refuse_options(records, options)
    frame, facts = records.frame, {"species": "other"} | options.facts
    remarks = [*notes, *unused_options(vars(options), "per", "unknown_ages", "absent")]
    by, used = _chosen(records, options, remarks)
    check_guesses(records, options)
    said = {"time": "exit age", "captivity": "time in captivity"}
    roles = listed(
        f"{said.get(r, r.replace('_', ' '))} from {n!r}" for r, n in records.roles.items()
    )
    remarks.append(Note("records", "Each row was read as one individual: {roles}.", roles=roles))
    ids = id_columns(records, used)
    remarks += drop_copies(records, ids, used)
    lives, facts["unit"] = read_lives(records, options, remarks)
    remarks += repeats(records, lives, ids, used) + unused_columns(records, used + ids, options)
    if records.is_since_capture:
        facts["since_capture"] = True
        said_so = "The times are counted from capture, and are not ages."
        remarks.append(Note("since_capture", said_so))
    if "species" not in options.facts:
        said_so = "No particular species was assumed; for people, say --species human."
        remarks.append(Note("species", said_so))
    numbers = group_numbers([frame.columns[name] for name in by], len(frame.lines))
    check_limit(frame.name, "populations", groups := int(numbers.max()) + 1)
    scale = scale_of(lives, groups)
    told: dict[str, Any] = by_severity(remarks + _about_scale(scale, lives, groups))
    members = []
    for rows in np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1]):
        labels = {name: frame.columns[name].at(rows[0]) for name in by}
        sex = next((sex_named(v) for k, v in labels.items() if column_id(k) == "sex"), None)
        columns: dict[str, Any] = tabulated(lives.among(rows), scale) | {"sex": sex} | facts
        members.append(Population(**columns, labels=labels, **told))
    is_one = len(members) == 1 and not options.by
    return members[0] if is_one else Populations(members, by=by, notes=told["notes"])


def _refuse_options(records: Records, options: ReadOptions) -> None:
    name = records.frame.name
    totals = [fact for fact in options.facts if fact not in ("species", "unit", "sex")]
    if totals := totals + ["open_age"] * (options.open_age is not None):
        raise InputError(
            f"{name} has a row for each individual; totals do not apply to it. Leave out "
            f"--{totals[0].replace('_', '-')}."
        )
    if options.cause:
        raise InputError(
            f"{name} has a row for each individual, and --cause needs deaths by age and cause. For "
            "life expectancy without a cause, record those who died of it as censored."
        )
    for role, wanted in options.columns.items():
        if not any(is_called(heading, wanted) for heading in records.roles.values()):
            raise InputError(
                f"--column {role}={wanted}: {name} has no use for that. The roles in records of "
                f"individuals are {listed([*RECORD_ROLES, 'censored', 'exposure'], 10)}."
            )
    if unknown := options.relabel.keys() - records.relabelled:
        raise InputError(
            f"--relabel: no cell of {name} holds {min(unknown)!r}. For a number, name the column "
            "too, as in sex:1=male. For a heading, use --column."
        )


def _about_scale(scale: Scale, lives: Lives, groups: int) -> list[Remark]:
    remarks: list[Remark] = []
    if scale.first:
        said = "Nobody was seen before age {age:g}, so the table begins there."
        remarks.append(Note("first_age", said, age=scale.first))
    if step := scale.precision:
        # Half a step is then over two standard errors.
        matters = step**2 * lives.died.sum() > 16 * lives.exit.var() * groups
        remarks.append(
            (Doubt if matters else Note)(
                "rounded_ages",
                "Ages were taken to be rounded to the nearest {step:g}. If they are rounded down, "
                "life expectancy is about {shift:g} higher.",
                step=step,
                shift=step / 2,
            )
        )
    return remarks


def _chosen(
    records: Records, options: ReadOptions, remarks: list[Remark]
) -> tuple[list[str], list[str]]:
    """Keep the rows that were asked for. Give the headings of the groups, and all that served."""
    frame, free = records.frame, records.free

    def heading(wanted: str, option: str) -> str:
        for name in free:
            if column_id(name) == column_id(wanted):
                return name
        raise InputError(f"{option} names {wanted!r}, and {frame.name} has {listed(free, 15)}.")

    where = {heading(name, "--where"): values for name, values in options.where.items()}
    summed = [heading(name, "--sum-over") for name in options.sum_over]
    for name in (name for name in free if column_id(name) == "sex"):
        frame.columns[name] = one_spelling_of_sexes(frame.columns[name])
        if options.facts.get("sex") == "total":
            summed.append(name)
        elif "sex" in options.facts:
            where.setdefault(name, [options.facts["sex"]])
    by = [heading(name, "--by") for name in options.by]
    by = by or [name for name in free if column_id(name) in GROUPS and name not in summed]
    for name in dict.fromkeys([*by, *where]):
        frame.columns[name] = _one_spelling(frame.columns[name].compact(), name, remarks)
    for name, values in where.items():
        column = frame.columns[name]
        rows = rows_where(column, column_id(name), values)
        if not rows.any():
            raise InputError(
                f"{frame.name} has no row whose {name} is {listed(values)}. It has "
                f"{listed(column.distinct())}."
            )
        frame.keep(rows)
    if not options.by and (varying := [n for n in by if len(frame.columns[n].distinct()) > 1]):
        said = "The individuals were split into groups by {names}."
        remarks.append(Note("groups", said, names=listed(varying)))
    return by, [*by, *where, *summed]


def _one_spelling(column: Column, heading: str, remarks: list[Remark]) -> Column:
    """Names that differ only in case take the commonest form, unless they are codes such as Aa."""
    usual: dict[str, str] = {}
    same, apart = {}, []
    for code in np.argsort(-np.bincount(column.codes), kind="stable"):
        text = column.texts[code]
        folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")
        if (first := usual.setdefault(folded, text)) == text:
            continue
        if len(text) < 3 or column_id(heading) == "genotype":
            apart.append(f"{first!r} and {text!r}")
        else:
            same[text] = first
    if same:
        changes = listed(f"{old!r} was read as {new!r}" for old, new in same.items())
        remarks.append(Note("case_ignored", "{changes}.", changes=changes))
    if apart:
        remarks.append(
            (Note if column_id(heading) == "genotype" else Doubt)(
                "case_kept",
                "In {heading}, {names} differ only in case, and were kept apart; --relabel joins "
                "them.",
                heading=heading,
                names=listed(apart),
            )
        )
    return column.renamed(same)
