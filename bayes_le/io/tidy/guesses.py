"""Roles that no heading states in full. Each must pass the test in `shapes`, and is shown."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import PurePath
from typing import Any

from bayes_le.data.remarks import Doubt, Note
from bayes_le.data.validation import listed
from bayes_le.data.vocabulary import PARTS_OF_A_YEAR, column_id, mentions
from bayes_le.io.headings import (
    DERIVED,
    MEASURES,
    POPULATIONS,
    Roles,
    having,
    held,
    parse_heading,
    roles_in,
    shown,
    with_role,
)
from bayes_le.io.options import ReadOptions
from bayes_le.io.remarks import Question, as_flags
from bayes_le.io.tidy.frame import TIDY_EXAMPLE, Frame, NoTable, holds_figures
from bayes_le.io.tidy.shapes import PERS, Candidate, Profile, passes, profile, readings

Answer = dict[str, Any]

_DEATHS = {"deaths", "annual_deaths"}
_SCHEDULES = {"mx", "qx", "lx", "dx"}
_MOST_PAIRED = 3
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
        or (heading.role == DERIVED and mentions(name, "population", "deaths"))
        if column_id(name) not in ("sex", "year", *PARTS_OF_A_YEAR)
        and (heading.role or heading.sex or len(name) > 19 or not mentions(name, "age", "code"))
        and holds_figures(frame.columns[name])
    }


class Guesser:
    """Tests the columns of one table by age."""

    def __init__(self, frame: Frame, options: ReadOptions) -> None:
        self.frame, self.options = frame, options
        self._profiles: dict[tuple[str, ...], Profile] = {}

    def profile(self, columns: Roles) -> Profile:
        """The figures by age in these columns."""
        if (names := tuple(columns)) not in self._profiles:
            self._profiles[names] = profile(self.frame, columns, self.options)
        return self._profiles[names]

    def readings(self, columns: Roles, others: Roles) -> list[Candidate]:
        """What these columns could hold, beside any deaths or population among the others."""
        beside, rests = None, {heading.rest for heading in columns.values()}
        for role, alike in (("population", POPULATIONS), ("deaths", _DEATHS)):
            # Among several places' columns, only that of the same place is a partner.
            kinds = _kinds(having(others, *alike))
            for kind in kinds:
                if len(kinds) == 1 or rests == {heading.rest for heading in kind.values()}:
                    beside = role, self.profile(kind)
        is_named = bool(held(columns) & {*MEASURES})
        found = readings(own := self.profile(columns), beside, is_named)
        if not (_is_rate(columns) or self.frame.ratio):
            return found
        rates = [one for one in found if one.role in ("mx", "qx")]
        return [one for one in rates if math.isclose(one.per * own.scale, 1)] or rates

    def from_headings(self, known: Roles, hinted: Roles) -> Roles:
        """Of the columns with a role's word in a longer heading, those whose figures agree."""
        kept: Roles = {}
        for role in sorted(held(hinted) & {*MEASURES}, key=MEASURES.index):
            beside = {} if role in _SCHEDULES else known | kept
            beside = {n: h for n, h in beside.items() if not passes(role, [Candidate(str(h.role))])}
            for kind in _kinds(having(hinted, role)):
                nobody_died = role == "deaths" and not self.profile(kind).sums.any()
                kept |= kind if nobody_died or passes(role, self.readings(kind, beside)) else {}
        return self._shown(kept, "its heading") | having(hinted, "_ex", "_Lx")

    def from_words(self, values: Roles, others: Roles, is_bare: bool) -> Roles:
        """The role that the words around some figures give them, or else their shape alone."""
        frame, kinds, said = self.frame, _kinds(values), list[str]()
        found = [self.readings(kind, {}) for kind in kinds]
        for source, text in (sources := self._words(values)).items():
            said = self._said(text, values)
            # A title's word is more likely to be about the column that has it too.
            meant = [role for role in said if role not in held(others) & {*MEASURES}]
            if taken := _in_words(kinds, found, meant, min(self.profile(values).scale, 1)):
                self._ask_if_rates(taken)
                return self._shown(taken, source)
            if said and source != "its name":
                break
        is_other = any(mentions(text, "other_events") for text in sources.values())
        if is_other or "_ex" in said or said == ["births"]:
            return with_role("_ex", values) if "_ex" in said else {}
        said = said or roles_in(sources["its name"])[:1]
        answers = self._answers(values | others, {}, said)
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
        # The figures do not bear the words out, but the user may know better.
        named = [role for role in said[:1] if role in _IN_WORDS]
        besides = "".join(self._if(values, role, f"they are {role}") for role in named)
        if not any(one["columns"].keys() & _SCHEDULES - {*named} for one in answers):
            answers, besides = [self._answer(values, Candidate(x)) for x in named] + answers, ""
        if not answers:
            raise NoTable(
                f"{fault} Nothing shows them to be deaths, a population, death rates or survivors. "
                f"If they are such, say which with --column ROLE=NAME. {TIDY_EXAMPLE}"
            )
        raise Question(fault, answers, "Say what they are with --column ROLE=NAME.", besides)

    def partners(self, roles: Roles, guessed: Roles, free: Roles) -> Roles:
        """What a column with no role adds to deaths alone, or to a population alone."""
        present, options = held(roles) - {"censored", "entered"}, self.options
        is_deaths, is_people = present <= _DEATHS, present <= {*POPULATIONS}
        if not present or not (guessed or is_deaths or is_people):
            return {}
        spare = {n: h for n, h in free.items() if n not in {*roles, *self.frame.auxiliary}}
        kinds = _kinds(spare := figure_columns(self.frame, spare))
        self._ask_about_rivals(roles, guessed, kinds)
        if kinds and is_deaths and options.alone and not options.columns.keys() & present:
            return self._beside_deaths(having(roles, *present), spare)
        if not (kinds and is_people):
            return {}
        for kind in _kinds(having(spare, "deaths")):
            if self.profile(kind).varies:
                fault = f"In {self.frame.name}, {self._called(kind)} do not look like deaths."
                besides = self._if(kind, "deaths", "they are") + " Otherwise remove the column."
                raise Question(fault, self._answers(spare, roles), besides=besides)
        could = [kind for kind in kinds if passes("deaths", self.readings(kind, roles))]
        for source, text in self._words(spare).items() if len(could) == 1 else ():
            if "deaths" in self._said(text, could[0]):
                return self._shown(with_role("deaths", could[0]), source)
        if (
            options.alone
            and self.profile(roles).is_human
            and (found := self._answers(spare, roles))
        ):
            said = "There are no deaths in {file}, unless you say {options}."
            doubt = Doubt("no_deaths", said, file=self.frame.name, options=as_flags(found[0]))
            self.frame.notes.append(doubt)
        return {}

    def _beside_deaths(self, deaths: Roles, spare: Roles) -> Roles:
        """The survivors, if one column falls by the deaths. Any other partner is asked about."""
        found = [(kind, self.readings(kind, deaths)) for kind in _kinds(spare)]
        could = [kind for kind, own in found if own]
        alive = [kind for kind, own in found if own == [Candidate("lx")]]
        if len(alive) == 1:
            return self._shown(with_role("lx", alive[0]), "the deaths")
        # A heading that speaks of a population is asked about, however odd its figures.
        odd = [k for k in _kinds(having(spare, *POPULATIONS)) if self.profile(k).varies]
        if not (could := could or odd):
            return {}
        called = self._called({name: h for kind in could for name, h in kind.items()})
        fault = f"{self.frame.name} has deaths and no population, and does not say what {called}"
        besides = self._if(deaths, "deaths", "the deaths are one cohort's, followed through life")
        confirm = "".join(
            self._if(k, min(held(k)), f"they are the {min(held(k))}") for k in odd[:1]
        )
        raise Question(f"{fault} count.", self._answers(spare, deaths), confirm, besides)

    def _ask_about_rivals(self, roles: Roles, guessed: Roles, spare: list[Roles]) -> None:
        """Refuse to choose among columns that could each complete the same deaths or population."""
        for alike in (["deaths"], ["population", "exposure"]):
            own, others = _kinds(having(guessed, *alike)), having(roles, *held(roles) - {*alike})
            if not own or len({heading.rest for heading in others.values()}) != 1:
                continue
            role = min(held(own[0]))
            rivals = [kind for kind in spare if len(kind) == len(own[0]) and not held(kind)]
            # A heading that says nothing is a rival only if its figures are much the same.
            size = self.profile(own[0]).sums.sum()
            rivals = [k for k in rivals if size / 1.5 < self.profile(k).sums.sum() < size * 1.5]
            own += [with_role(role, k) for k in rivals if passes(role, self.readings(k, others))]
            if len(own) > 1:
                names = listed(repr(self._name(kind)) for kind in own)
                answers = [self._answer(kind, Candidate(min(held(kind)))) for kind in own]
                fault = f"In {self.frame.name}, the {role} could be any of {names}."
                raise Question(fault, answers, f"Say which with --column {role}=NAME.")

    def _answers(self, columns: Roles, roles: Roles, said: Sequence[str] = ()) -> list[Answer]:
        """Every role that the columns pass for, the likeliest first."""
        found = [(kind, self.readings(kind, roles)) for kind in _kinds(columns)]
        pairs = [] if roles else self._pairs(found)
        if len(found) > 1 and not (roles or pairs) and (shared := _shared([x for _, x in found])):
            found = [(columns, shared)]  # one figure, for several places
        # Deaths alone give a wrong number where other columns give a life table.
        paired = [kind for pair in pairs for kind in pair]
        whole = [(kind, own) for kind, own in found if own and own[0].role in _SCHEDULES]
        # Beside those, figures that would be rates only in some other unit are anything else.
        plain = [(kind, own) for kind, own in whole if own[0].per == 1 and kind not in paired]
        whole = [(k, own) for k, own in whole if _is_rate(k)] or (plain if pairs else whole)
        found = whole if (pairs or whole) and not roles else found
        each = [(kind, one, own.index(one)) for kind, own in found for one in own]
        if "_rate" in said and len(found) == 1:  # then they are no counts, whatever their shape
            each = [x for x in each if x[1].role in _SCHEDULES]
            each = each or [(columns, Candidate("mx", per), 0) for per in PERS]
        each.sort(key=lambda x: (x[1].role == "qx" and "deaths" in said, x[2]))
        named = [{"deaths": self._name(one), "population": self._name(two)} for one, two in pairs]
        return [{"columns": x} for x in named] + [self._answer(kind, one) for kind, one, _ in each]

    def _pairs(self, found: list[tuple[Roles, list[Candidate]]]) -> list[tuple[Roles, Roles]]:
        """The columns that could be deaths and their population, the most deaths first."""
        dying = [kind for kind, own in found if passes("deaths", own)]
        dying.sort(key=lambda kind: (self.profile(kind).is_whole, self.profile(kind).sums.sum()))
        # Among many columns that are alike, one is not the population of another.
        living = [kind for kind, own in found if passes("population", own)]
        living = [kind for kind in living if len(found) < 4 or kind not in dying]
        return [
            (deaths, people)
            for deaths, people in product(dying[::-1][:_MOST_PAIRED], living[:_MOST_PAIRED])
            if deaths is not people
            if passes("population", self.readings(people, with_role("deaths", deaths)))
        ]

    def _answer(self, columns: Roles, reading: Candidate) -> Answer:
        is_stated = reading.per == 1 or math.isclose(reading.per * self.profile(columns).scale, 1)
        per = {} if is_stated else {"per": reading.per}
        return {"columns": {reading.role: self._name(columns)}} | per

    def _name(self, columns: Roles) -> str:
        """What `--column` calls some columns: their heading, what they share of it, or the file."""
        names = [name for name in columns if name not in self.frame.added]
        # Another column, or another file, may have a `Total` or a `Value` too.
        is_said = any(parse_heading(name).rest or parse_heading(name).role for name in names)
        names *= is_said or (self.options.alone and len(names) == 1)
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
        answers = [self._answer(taken, one) for one in readings(own) if one.role in ("mx", "qx")]
        if answers and own.is_human and own.scale <= 1 and held(taken) == {"deaths"}:
            fault = f"In {self.frame.name}, {self._called(taken)} could be deaths or death rates."
            question = Question(
                fault, answers, besides=self._if(taken, "deaths", "they are deaths")
            )
            if not own.is_whole:
                raise question
            self.options.questions += [question] * (len(own.lower) > 9)  # few groups tell nothing

    def _if(self, columns: Roles, role: str, condition: str) -> str:
        return f"If {condition}, say {as_flags(self._answer(columns, Candidate(role)))}."

    def _shown(self, taken: Roles, source: str) -> Roles:
        said = (
            "In {file}, {figures} were taken to be {role}, from {source} and from how they change "
            "with age; if wrongly, give --column."
        )
        for role in sorted(held(taken) & {*MEASURES}):
            told = {"figures": self._called(having(taken, role)), "role": role, "source": source}
            self.frame.notes.append(Note("role_from_words", said, file=self.frame.name, **told))
        return taken


def _kinds(columns: Roles) -> list[Roles]:
    """The columns, with those together whose headings differ only by a sex or a year."""
    kinds: dict[str, Roles] = defaultdict(dict)
    for name, heading in columns.items():
        kinds[heading.rest if heading.sex or heading.year else name][name] = heading
    return list(kinds.values())


def _is_rate(columns: Roles) -> bool:
    """Whether the headings say so; `mortality` alone may be a count of deaths."""
    return all(
        h.role == "_rate" and (h.scale < 1 or mentions(name, "rate")) for name, h in columns.items()
    )


def _shared(found: list[list[Candidate]]) -> list[Candidate]:
    """The readings that most columns have, as those of one figure in several places do."""
    counts = Counter(one for own in found for one in own)
    return [one for one, count in counts.items() if 3 * count > 2 * len(found)]


def _in_words(
    kinds: list[Roles], found: list[list[Candidate]], said: list[str], scale: float
) -> Roles:
    """The columns that could hold a role that some words speak of, unless two vie for one."""

    def role_of(own: list[Candidate]) -> str | None:
        fitting = (x for x in own if x.role == "lx" or math.isclose(x.per * scale, 1))
        return next((r for x in fitting for r in _IN_WORDS if r in said and passes(r, [x])), None)

    if (len(said) == 1 or len(kinds) > len(said)) and (role := role_of(_shared(found))):
        return with_role(role, {name: h for kind in kinds for name, h in kind.items()})
    roles = [(role, kind) for kind, own in zip(kinds, found, strict=True) if (role := role_of(own))]
    if len(dict(roles)) < len(roles):
        return {}
    return {name: h for role, kind in roles for name, h in with_role(role, kind).items()}
