"""Roles that no heading states in full. Each must pass the test in `shapes`, and is shown."""

import math
from collections import Counter, defaultdict
from itertools import permutations
from pathlib import PurePath
from typing import Any

from bayes_le.data.remarks import Doubt, Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, column_id, mentions
from bayes_le.io.headings import DERIVED, MEASURES, POPULATIONS, Roles, roles_in, scale_in, shown
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import Question, as_flags
from bayes_le.io.tidy.frame import Frame, NoTable, holds_figures
from bayes_le.io.tidy.shapes import Profile, Reading, passes, profile, readings

Answer = dict[str, Any]

_DEATHS = {"deaths", "annual_deaths"}
_SCHEDULES = {"mx", "qx", "lx", "dx"}
_IN_WORDS = ("deaths", "exposure", "population", "mx", "qx", "lx")


def file_name(frame: Frame) -> str:
    """What `--column ROLE=FILE` calls the frame's file."""
    return "-" if frame.name == "standard input" else PurePath(frame.name).name


def figure_columns(frame: Frame, free: Roles) -> Roles:
    """The columns of numbers whose headings leave open what they count."""
    return {
        name: heading
        for name, heading in free.items()
        if heading.role in (None, "_rate")
        or (heading.role in MEASURES and not heading.exact)
        or (heading.role == DERIVED and mentions(name, "population"))
        if column_id(name) not in ("sex", "year", *PARTS_OF_A_YEAR)
        and (heading.role or heading.sex or len(name) > 19 or not mentions(name, "age", "code"))
        and holds_figures(frame.columns[name])
    }


def with_role(role: str, columns: Roles) -> Roles:
    """These columns, all with one role."""
    return {name: heading._replace(role=role) for name, heading in columns.items()}


class Guesser:
    """Tests the columns of one table by age."""

    def __init__(self, frame: Frame, options: ReadOptions) -> None:
        self.frame, self.options = frame, options
        self._profiles: dict[tuple[str, ...], Profile] = {}

    def profile(self, columns: Roles) -> Profile:
        """The figures by age in these columns."""
        if (names := tuple(columns)) not in self._profiles:
            self._profiles[names] = profile(self.frame, names, self.options)
        return self._profiles[names]

    def readings(self, columns: Roles, others: Roles) -> list[Reading]:
        """What these columns could hold, beside any deaths or population among the others."""
        beside = None
        for role, alike in (("population", POPULATIONS), ("deaths", _DEATHS)):
            if partner := {n: h for n, h in others.items() if h.role in alike}:
                beside = role, self.profile(partner)
        found = readings(self.profile(columns), beside)
        if not (_is_rate(columns) or self.frame.ratio):
            return found
        rates = [one for one in found if one.role in ("mx", "qx")]
        return [one for one in rates if math.isclose(one.per * self._scale(columns), 1)] or rates

    def from_headings(self, known: Roles, hinted: Roles) -> Roles:
        """Of the columns with a role's word in a longer heading, those whose figures agree."""
        kept: Roles = {}
        for role in sorted(_roles(hinted), key=MEASURES.index):
            kinds = _kinds({name: h for name, h in hinted.items() if h.role == role})
            beside = {} if role in _SCHEDULES else known | kept
            beside = {
                name: h for name, h in beside.items() if not passes(role, [Reading(str(h.role))])
            }
            found = [self.readings(kind, beside) for kind in kinds]
            is_borne_out = role not in _SCHEDULES and any(passes(role, own) for own in found)
            for kind, own in zip(kinds, found, strict=True):
                # A small area's counts may look like nothing, and those beside it settle them.
                is_count = self.profile(kind).varies and self.profile(kind).is_whole
                if passes(role, own) or (is_borne_out and is_count and not own):
                    kept |= kind
        self._show(kept, "its heading")
        return kept | {name: h for name, h in hinted.items() if h.role not in MEASURES}

    def from_words(self, values: Roles, others: Roles, is_bare: bool) -> Roles:
        """The role that the words around some figures give them, or else their shape alone."""
        frame, kinds, said = self.frame, _kinds(values), list[str]()
        found = [self.readings(kind, {}) for kind in kinds]
        for source, text in (sources := self._words(values)).items():
            said = self._said(text, values)
            # A title's word is more likely to be about the column that has it too.
            meant = [role for role in said if role not in _roles(others)]
            if taken := _in_words(kinds, found, meant, self._scale(values)):
                self._ask_if_rates(taken)
                self._show(taken, source)
                return taken
            if said and source != "its name":
                break
        if "_ex" in said:
            raise NoTable(
                f"{frame.name} holds life expectancies, and nothing to compute them from."
            )
        if said == ["births"] or any(mentions(text, "other_events") for text in sources.values()):
            return {}
        answers = self._answers(values | others, {}, said or roles_in(sources["its name"])[:1])
        is_sure = len(likely := _shared(found)) == 1 and likely[0].role not in ("mx", "qx")
        is_sure = is_sure and answers == [self._answer(values, likely[0])]
        if is_bare and is_sure and not (said or frame.whole_lives):
            doubt = (
                "{file} does not say what it counts. It was taken to hold {role}, from the shape "
                "of its figures by age; confirm it with {option}."
            )
            told = {"file": frame.name, "role": likely[0].role, "option": as_flags(answers[0])}
            frame.notes.append(Doubt("role_from_shape", doubt, **told))
            return with_role(likely[0].role, values)
        fault = f"{frame.name} does not say what {self._called(values | others)} count."
        if not answers:
            raise NoTable(
                f"{fault} Nothing shows them to be deaths, a population, death rates or survivors. "
                "If they are such, say which with --column ROLE=NAME."
            )
        raise Question(fault, answers, "Say what they are with --column ROLE=NAME.")

    def beside_population(self, roles: Roles, spare: Roles) -> Roles:
        """The column of deaths, if words speak of deaths and one column could hold them."""
        kinds = _kinds(spare)
        found = [self.readings(kind, roles) for kind in kinds]
        could = [kind for kind, own in zip(kinds, found, strict=True) if passes("deaths", own)]
        for source, text in self._words(spare).items() if len(could) == 1 else ():
            if "deaths" in self._said(text, could[0]):
                self._show(taken := with_role("deaths", could[0]), source)
                return taken
        answers = self._answers(spare, roles, []) if self.options.alone else []
        if answers and self.profile(roles).is_human:
            said = "There are no deaths in {file}, unless you say {options}."
            options = as_flags(answers[0])
            self.frame.notes.append(Doubt("no_deaths", said, file=self.frame.name, options=options))
        return {}

    def beside_deaths(self, deaths: Roles, spare: Roles) -> Roles:
        """The survivors, if one column falls by the deaths. Any other partner is asked about."""
        kinds = _kinds(spare)
        found = [self.readings(kind, deaths) for kind in kinds]
        if found.count([Reading("lx")]) == 1:
            self._show(taken := with_role("lx", kinds[found.index([Reading("lx")])]), "the deaths")
            return taken
        could = [kind for kind, own in zip(kinds, found, strict=True) if own]
        answers = self._answers(spare, deaths, [])
        if not could:  # a heading that speaks of a population outweighs odd figures
            could = [k for k in kinds if _roles(k) & {*POPULATIONS} and self.profile(k).varies]
            answers = [self._answer(kind, Reading(min(_roles(kind)))) for kind in could]
        if could:
            raise Question(
                f"{self.frame.name} has deaths and no population, and does not say what "
                f"{self._called({n: h for kind in could for n, h in kind.items()})} count.",
                answers,
                besides=self._if_deaths(
                    deaths, "the deaths are one cohort's, followed through life"
                ),
            )
        return {}

    def ask_about_rivals(self, roles: Roles, guessed: Roles, spare: Roles) -> None:
        """Refuse to choose among columns that could each complete the same deaths or population."""
        for alike in (["deaths"], ["population", "exposure"]):
            if not (own := _kinds({name: h for name, h in guessed.items() if h.role in alike})):
                continue
            role, partners = min(_roles(own[0])), {*MEASURES} - {*alike}
            others = {name: h for name, h in roles.items() if h.role in partners}
            rivals = [k for k in _kinds(spare) if len(k) == len(own[0]) and not _roles(k)]
            kinds = own + [k for k in rivals if others and passes(role, self.readings(k, others))]
            if len({heading.rest for heading in others.values()}) == 1 < len(kinds):
                raise Question(
                    f"In {self.frame.name}, the {role} could be any of "
                    f"{listed(repr(self._name(kind)) for kind in kinds)}.",
                    [self._answer(kind, Reading(min(_roles(kind) or [role]))) for kind in kinds],
                    f"Say which with --column {role}=NAME.",
                )

    def _answers(self, columns: Roles, roles: Roles, said: list[str]) -> list[Answer]:
        """Every role that the columns pass for, the likeliest first."""
        kinds = _kinds(columns)
        found = [self.readings(kind, roles) for kind in kinds]
        if len(kinds) > 1 and not roles and (shared := _shared(found)):
            # More than two are one figure for several places; two may be deaths and people.
            few = 2 * (len(kinds) == 2 and shared[0].role not in _SCHEDULES)
            kinds, found = [columns, *kinds[:few]], [shared, *found[:few]]
        # A heading that says `rate` leaves the other columns to be counts.
        rates = [k for k, own in zip(kinds, found, strict=True) if _is_rate(k) and own]
        each = [
            (kind, one, own)
            for kind, own in zip(kinds, found, strict=True)
            for one in own
            if one.role not in _SCHEDULES or kind in rates or not rates
        ]
        pairs = [
            (dying, living)
            for (dying, one, _), (living, two, _) in permutations(each[:40] * (not roles), 2)
            if (one.role, two.role) == ("deaths", "population")
            and not dying.keys() & living.keys()
            and passes("population", self.readings(living, with_role("deaths", dying)))
        ]
        # Deaths alone give a wrong number where other columns give a life table.
        paired = [kind for pair in pairs for kind in pair]
        whole = [x for x in each if x[2][0].role in _SCHEDULES and x[0] not in paired]
        each = whole if (pairs or whole) and not roles else each
        each = [x for x in each if x[1].role in _SCHEDULES and "_rate" in said] or each
        each.sort(key=lambda x: (x[1].role == "qx" and "deaths" in said, x[2].index(x[1])))
        named = [{"deaths": self._name(one), "population": self._name(two)} for one, two in pairs]
        return [{"columns": x} for x in named] + [self._answer(kind, one) for kind, one, _ in each]

    def _answer(self, columns: Roles, reading: Reading) -> Answer:
        is_stated = reading.per == 1 or math.isclose(reading.per * self._scale(columns), 1)
        per = {} if is_stated else {"per": reading.per}
        return {"columns": {reading.role: self._name(columns)}} | per

    def _scale(self, columns: Roles) -> float:
        titles = map(scale_in, (self.frame.caption, self.frame.title))
        return min(1, *titles, *(heading.scale for heading in columns.values()))

    def _name(self, columns: Roles) -> str:
        """What `--column` calls some columns: their heading, what they share of it, or the file."""
        names = [name for name in columns if name not in self.frame.added]
        if len(names) == 1:
            return shown(names[0])
        parts = Counter(x for n in names for x in dict.fromkeys([*n.split("\n"), columns[n].rest]))
        shared = (part for part, count in parts.items() if part and count == len(names))
        return next(shared, file_name(self.frame))

    def _called(self, columns: Roles) -> str:
        names = [shown(name) for name in columns if name not in self.frame.added]
        return f"the figures under {listed(names, 4)}" if names else "its figures"

    def _words(self, values: Roles) -> dict[str, str]:
        frame = self.frame
        few = [c for n, c in frame.columns.items() if n not in values and len(c.distinct()) < 5]
        return {
            "its heading": "rate" * _is_rate(values),
            "its caption": frame.caption,
            "its title": frame.title,
            "its sheet": frame.tab,
            "its name": PurePath(frame.name).stem,
            "its other columns": " ".join(column.at(0) for column in few),
        }

    def _said(self, text: str, values: Roles) -> list[str]:
        is_deaths = mentions(text, "mortality") and self.profile(values).is_whole
        return roles_in(text) or ["deaths"] * is_deaths

    def _ask_if_rates(self, taken: Roles) -> None:
        """Deaths can rise with age as rates do. Whole numbers wait for a population to tell."""
        own = self.profile(taken)
        rates = [one for one in readings(own) if one.role in ("mx", "qx") and own.is_human]
        if rates and _roles(taken) == {"deaths"}:
            question = Question(
                f"In {self.frame.name}, {self._called(taken)} could be deaths or death rates.",
                [self._answer(taken, one) for one in rates],
                besides=self._if_deaths(taken, "they are deaths"),
            )
            if not own.is_whole:
                raise question
            self.options.questions.append(question)

    def _if_deaths(self, columns: Roles, condition: str) -> str:
        return f"If {condition}, say {as_flags(self._answer(columns, Reading('deaths')))}."

    def _show(self, taken: Roles, source: str) -> None:
        said = (
            "In {file}, {figures} were taken to be {role}, from {source} and from how they change "
            "with age; if wrongly, give --column."
        )
        for role in sorted(_roles(taken)):
            columns = self._called({name: h for name, h in taken.items() if h.role == role})
            told = {"file": self.frame.name, "figures": columns, "role": role, "source": source}
            self.frame.notes.append(Note("role_from_words", said, **told))


def _kinds(columns: Roles) -> list[Roles]:
    """The columns, with those together whose headings differ only by a sex or a year."""
    kinds: dict[str, Roles] = defaultdict(dict)
    for name, heading in columns.items():
        kinds[heading.rest if heading.sex or heading.year else name][name] = heading
    return list(kinds.values())


def _roles(columns: Roles) -> set[str]:
    return {str(heading.role) for heading in columns.values() if heading.role in MEASURES}


def _is_rate(columns: Roles) -> bool:
    return all(heading.role == "_rate" for heading in columns.values())


def _shared(found: list[list[Reading]]) -> list[Reading]:
    """The readings that most columns have, as those of one figure in several places do."""
    counts = Counter(one for own in found for one in own)
    return [one for one, count in counts.items() if 3 * count > 2 * len(found)]


def _in_words(
    kinds: list[Roles], found: list[list[Reading]], said: list[str], scale: float
) -> Roles:
    """The columns that could hold a role that some words speak of, unless two vie for one."""

    def role_of(own: list[Reading]) -> str | None:
        fitting = (x for x in own if x.role == "lx" or math.isclose(x.per * scale, 1))
        return next((r for x in fitting for r in _IN_WORDS if r in said and passes(r, [x])), None)

    if (len(said) == 1 or len(kinds) > len(said)) and (role := role_of(_shared(found))):
        return with_role(role, {name: h for kind in kinds for name, h in kind.items()})
    roles = [(role, kind) for kind, own in zip(kinds, found, strict=True) if (role := role_of(own))]
    if len(dict(roles)) < len(roles):
        return {}
    return {name: h for role, kind in roles for name, h in with_role(role, kind).items()}
