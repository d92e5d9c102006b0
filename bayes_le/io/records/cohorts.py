"""From records of individuals to a cohort for each of their groups."""

import unicodedata
from collections import Counter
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
from bayes_le.io.records import checks
from bayes_le.io.records.finding import GROUPS, Records, is_like
from bayes_le.io.records.lives import read_lives
from bayes_le.io.records.questions import check_guesses
from bayes_le.io.remarks import unused_options
from bayes_le.io.tidy.table import one_spelling_of_sexes


def from_records(
    found: Sequence[Records], sources: int, options: ReadOptions, notes: Sequence[Remark]
) -> Population | Populations:
    """A cohort for each group of individuals."""
    if len(found) * sources > 1:
        said = "Records of individuals are read from one table. Put them in one, with a column "
        raise InputError(said + "that names their groups, or choose a sheet with --sheet.")
    records, facts = found[0], {"species": "other"} | options.facts
    frame, remarks = records.frame, records.remarks
    _refuse_options(records, options)
    remarks += [*notes, *unused_options(vars(options), "per", "unknown_ages", "absent")]
    by, used = _chosen(records, options)
    check_guesses(records)
    names = {"time": "exit age", "captivity": "time in captivity"}
    roles = [f"{names.get(r, r.replace('_', ' '))} from {n!r}" for r, n in records.roles.items()]
    said = "Each row was read as one individual: {roles}."
    remarks.append(Note("records", said, roles=listed(roles)))
    ids = checks.id_columns(records, used)
    checks.drop_copies(records, ids, used)
    lives, facts["unit"] = read_lives(records)
    checks.check_repeats(records, lives, ids, used)
    checks.check_unused(records, lives, used + ids)
    origin = records.first("captivity", "birth_date", "entry_age", "capture_date")
    if origin in ("captivity", "capture_date"):
        facts["since_capture"], said = True, "The times are counted from capture, and are not ages."
        remarks.append(Note("since_capture", said))
    if "species" not in options.facts:
        said = "No particular species was assumed; for people, say --species human."
        remarks.append(Note("species", said))
    numbers = group_numbers([frame.columns[name] for name in by], len(frame.lines))
    check_limit(frame.name, "populations", groups := int(numbers.max()) + 1)
    scale, members = _scale(lives, groups, remarks), []
    told: dict[str, Any] = by_severity(remarks)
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
    said = f"{name} has a row for each individual"
    if totals := totals + ["open_age"] * (options.open_age is not None):
        flag = totals[0].replace("_", "-")
        raise InputError(f"{said}; totals do not apply to it. Leave out --{flag}.")
    if options.cause:
        said += ", and --cause needs deaths by age and cause. For life expectancy without a cause, "
        raise InputError(said + "record those who died of it as censored.")
    for role, wanted in options.columns.items():
        if not any(is_called(heading, wanted) for heading in records.roles.values()):
            said = f"--column {role}={wanted}: {name} has no use for that. The roles in records of "
            raise InputError(f"{said}individuals are {listed(RECORD_ROLES)}, censored, exposure.")
    if unknown := options.relabel.keys() - records.relabelled:
        said = f"--relabel: no cell of {name} holds {min(unknown)!r}. For a number, name the "
        raise InputError(said + "column too, as in sex:1=male. For a heading, use --column.")


def _scale(lives: Lives, groups: int, remarks: list[Remark]) -> Scale:
    scale = scale_of(lives, groups)
    if scale.first:
        said = "Nobody was seen before age {age:g}, so the table begins there."
        remarks.append(Note("first_age", said, age=scale.first))
    if step := scale.precision:
        # It is a doubt if half a step is over two standard errors.
        severity = Doubt if step**2 * lives.died.sum() > 16 * lives.exit.var() * groups else Note
        said = "Ages were taken to be rounded to the nearest {step:g}. If they are rounded down, "
        said += "life expectancy is about {shift:g} higher."
        remarks.append(severity("rounded_ages", said, step=step, shift=step / 2))
    return scale


def _chosen(records: Records, options: ReadOptions) -> tuple[list[str], list[str]]:
    """Keep the rows that were asked for. Give the headings of the groups, and all that served."""
    frame, free = records.frame, list(records.free)

    def heading(wanted: str, option: str) -> str:
        if found := [name for name in free if column_id(name) == column_id(wanted)]:
            return found[0]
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
    by = by or [name for name in free if is_like(GROUPS, name) and name not in summed]
    for name in dict.fromkeys([*by, *where]):
        frame.columns[name] = _one_spelling(frame.columns[name].compact(), name, records.remarks)
    for name, values in where.items():
        if not (rows := rows_where(frame.columns[name], column_id(name), values)).any():
            said = f"{frame.name} has no row whose {name} is {listed(values)}."
            raise InputError(f"{said} It has {listed(frame.columns[name].distinct())}.")
        frame.keep(rows)
    if not options.by and (varying := [n for n in by if len(frame.columns[n].distinct()) > 1]):
        said = "The individuals were split into groups by {names}."
        records.remarks.append(Note("groups", said, names=listed(varying)))
    return by, [*by, *where, *summed]


def _one_spelling(column: Column, heading: str, remarks: list[Remark]) -> Column:
    """Names that differ only in case take the commonest form, unless they are codes such as Aa."""
    usual: dict[str, str] = {}
    alike, is_genotype = {}, column_id(heading) == "genotype"
    for text in (column.texts[code] for code, _ in Counter(column.codes.tolist()).most_common()):
        folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")
        if usual.setdefault(folded, text) != text:
            alike[text] = usual[folded]
    if same := {old: new for old, new in alike.items() if len(old) > 2 and not is_genotype}:
        changes = listed(f"{old!r} was read as {new!r}" for old, new in same.items())
        remarks.append(Note("case_ignored", "{changes}.", changes=changes))
    if apart := listed(f"{new!r} and {old!r}" for old, new in alike.items() if old not in same):
        said = "In {heading}, {names} differ only in case, and were kept apart; see --relabel."
        severity = Note if is_genotype else Doubt
        remarks.append(severity("case_kept", said, heading=heading, names=apart))
    return column.renamed(same)
