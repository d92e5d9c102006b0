"""What a column's heading says: its role, and perhaps a sex, a year or a scale."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayes_le.data.age_labels import plain
from bayes_le.data.validation import BY_AGE, SCALARS, sex_named

POPULATIONS = ("population", "population_start", "population_end", "exposure")
MEASURES = (*BY_AGE, "annual_deaths")
TOTALS = (*SCALARS, "year_start", "year_end")
FIGURES = (*MEASURES, *TOTALS)
ROLES = ("age", "sex", "year", *FIGURES)

_SYNONYMS = {
    "age": "ages agegroup agegroups agegrp agegp ageband agebands ageclass ageinterval agerange "
    "agecategory agecat agestart startage agefrom agelower agelow agemin agegrpstart agex x "
    "exactage ageatdeath agemidpoint midage singleyearofage ageyears ageinyears ageyrs "
    "alter altersgruppe altersgruppen altersjahre edad grupodeedad idade eta leeftijd alder "
    "groupedage wiek vek возраст",
    "sex": "gender sexes geschlecht sexe sexo sesso geslacht kon",
    "year": "time period timeperiod calendaryear yr jahr annee ano anno jaar",
    "deaths": "death dth dths died dead deathcount deathcounts gestorbene sterbefalle todesfalle "
    "deces defunciones muertes obitos decessi morti overledenen doda",
    "annual_deaths": "deathsperyear deathsayear yearlydeaths",
    "population": "pop popn pops populations census nkx kx nnx npx midyearpop inhabitants "
    "residents bevolkerung bevolkerungsstand einwohner poblacion populacao popolazione bevolking",
    "population_start": "popstart startpopulation startpop population1 pop1 census1 "
    "populationbegin initialpopulation populationatstart",
    "population_end": "popend endpopulation endpop population2 pop2 census2 finalpopulation "
    "populationatend",
    "exposure": "exposures personyears personyearsatrisk pyears pyrs py exposuretorisk "
    "exposedtorisk persontime populationyears",
    "mx": "nmx deathrate deathrates centraldeathrate centralmortalityrate asdr "
    "agespecificdeathrate",
    "qx": "nqx probabilityofdying probabilityofdeath deathprobability probdeath",
    "lx": "numbersurviving survivorship",
    "dx": "ndx numberdying",
    "ax": "nax",
    "births": "birth livebirths geburten lebendgeborene naissances nacimientos nascimentos",
    "infant_deaths": "infantdeath deathsunder1 deathsunderone d0",
    "years": "periodlength periodyears nyears lengthofperiod",
    "net_migration": "netmigrants",
    "under_five_mortality": "under5mortality 5q0",
    "year_start": "year1 startyear",
    "year_end": "year2 endyear",
}
_UNITS = {"day": "days", "week": "weeks", "month": "months", "hour": "hours"}
_FILLER_WORDS = (
    "number numbers num no nr n of count counts the in all causes mid year midyear mean average "
    "estimate estimates estimated resident registered observed size value obs anzahl nombre de "
    "on at as stichtag"
)
_FILLER = frozenset(_FILLER_WORDS.split())
_VALUES = {"value", "obsvalue", "count", "counts", "number", "n", "wert", "anzahl", "valeur"}
_MONTH_DAYS = {
    "end": r"31[./ -]?(12|dec[a-z]*|dez[a-z]*)\b\.?|\b(12|dec[a-z]*)[./ -]?31\b",
    "start": r"\b0?1(st)?[./ -]?(jan[a-z]*)\b|\bjan[a-z]* ?0?1\b|\b0?1[./]0?1[./]|-01-01\b",
}
_YEAR = r"(?<![\d.])(1[6-9]\d\d|2[01]\d\d)(?: ?[-/] ?(?:\d{4}|\d\d))?(?![\d])(?:\.0+)?"
_PER = r"(?:per|/) ?(10*(?:[, .]?000)*)(k?)\b"
_MILLIONS = r"(?<!per )\bmillions?\b"
_THOUSANDS = r"(in )?\b(thousands?|tausend|milliers|miles|x? ?1[, .]?000s?|000s?)\b"


def compact(text: str) -> str:
    """A name with its case, accents, spaces and punctuation taken out."""
    return "".join(filter(str.isalnum, plain(text)))


_ROLE_OF = {compact(role): role for role in ROLES} | {
    word: role for role, words in _SYNONYMS.items() for word in words.split()
}


class Heading(NamedTuple):
    """`Male deaths, 2017 (thousands)`, taken apart. `rest` is the words that were left over."""

    role: str | None = None
    sex: str = ""
    year: str = ""
    moment: str = ""
    scale: float = 1
    rest: str = ""

    @property
    def is_bare(self) -> bool:
        """Whether it heads figures without saying what they count: `Males`, `2017`, `Value`."""
        return self.role is None and not self.rest and bool(self.sex or self.year)


Roles = dict[str, Heading]


def shown(heading: str) -> str:
    """A heading on one line."""
    return " ".join(heading.split())


def is_called(heading: str, name: str) -> bool:
    """Whether the user's name is this heading's, or that of one of its rows."""
    return (compact(name) or name) in (
        compact(heading) or heading,
        *map(compact, heading.split("\n")),
    )


def is_value_heading(text: str) -> bool:
    """Whether a heading says no more than `Value`."""
    return compact(text) in _VALUES


def age_unit(text: str) -> str | None:
    """The unit, other than years, that an age column's heading names."""
    words = re.findall(r"[a-z]+", plain(text))
    return next((unit for word, unit in _UNITS.items() if {word, unit} & set(words)), None)


@lru_cache(maxsize=4096)
def is_age_heading(text: str) -> bool:
    """Whether a heading names the ages."""
    if len(text) > 60:
        return False
    bare = compact(re.sub(r"\(.*?\)|\[.*?\]", "", text))
    return _ROLE_OF.get(bare) == "age" or bool(
        re.fullmatch(r"age(group)?s?(in)?(completed)?(day|week|month|hour|year)s?", bare)
    )


@lru_cache(maxsize=4096)
def column_id(text: str) -> str:
    """The name by which a naming column is matched: `Gender` and `SEX` are both `sex`."""
    name = compact(text) or text
    if name == "years":  # a length is a figure, so a naming column of that name holds dates
        return "year"
    return role if (role := _ROLE_OF.get(name)) in ("sex", "year") else name


@lru_cache(maxsize=8192)
def parse_heading(text: str) -> Heading:
    """Parse a heading. One that fills several rows has a line for each, the lowest last."""
    parts = [_parse_line(line[:200]) for line in text.split("\n")]
    named = next((part for part in reversed(parts) if part.role and not part.rest), None)
    named = named or next((part for part in parts if part.rest), parts[-1])
    sex, year, moment = (
        next((value for part in parts if (value := getattr(part, name))), "")
        for name in ("sex", "year", "moment")
    )
    scale = next((part.scale for part in parts if part.scale != 1), 1)
    return Heading(named.role, sex, year, moment, scale, named.rest)


def _parse_line(line: str) -> Heading:
    line = re.sub("[¹²³⁰-⁹*†]|\\[(note )?\\d+\\]", "", line).strip()
    if re.fullmatch(r"n?L\(?x\)?", line):
        return Heading(rest="Lx")
    share = "%" in line or "‰" in line
    if not share and (role := _ROLE_OF.get(compact(line))):
        return Heading(role)
    text = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", line))
    scale = 1.0
    if per := re.search(_PER, text):
        scale = 1 / float(re.sub(r"\D", "", per[1]) + "000" * len(per[2]))
        text = text.replace(per[0], " ")
    elif re.search(_THOUSANDS, text):
        scale, text = 1000, re.sub(_THOUSANDS, " ", text)
    elif re.search(_MILLIONS, text):
        scale, text = 1e6, re.sub(_MILLIONS, " ", text)
    moment = ""
    for name, pattern in _MONTH_DAYS.items():
        if re.search(pattern, text):
            moment, text = name, re.sub(pattern, " ", text)
    year = re.search(_YEAR, text)
    text = re.sub(r"^x ?(?=\d{4}$)", "", text)
    words = re.findall(r"[^\W_]+", re.sub(_YEAR, " ", text).replace("both sexes", "total"))
    words = [word for word in words if word not in _FILLER]
    sexes = [word for word in words if sex_named(word)]
    words = [word for word in words if word not in sexes]
    sexes.sort(key=lambda word: sex_named(word) == "total")
    role = _ROLE_OF.get("".join(words))
    rest = [] if role else words
    if role is None and len(found := [w for w in words if _ROLE_OF.get(w) in MEASURES]) == 1:
        role, rest = _ROLE_OF[found[0]], [word for word in words if word != found[0]]
    if (scale < 1 and role not in ("mx", "qx")) or share:
        role, rest = None, ["rate"]
    sex = (sex_named(sexes[0]) or "") if sexes else ""
    period = year[0].removesuffix(".0").replace(" ", "") if year else ""
    return Heading(role, sex, period, moment, scale, " ".join(rest))


def measure_in(title: str) -> Heading | None:
    """What a title or a file's name says that the figures count, if it says one thing only."""
    text = plain(title)
    words = set(re.findall(r"[^\W\d_]+", text))
    if re.search(r"rate|ratio|per\b|percent|%|probab|expect|share|ziffer|taux|tasa|infant", text):
        return None
    roles = {_ROLE_OF.get(word) for word in words} & {"deaths", "population", "exposure", "births"}
    if len(roles) != 1:
        return None
    moment = next((name for name, form in _MONTH_DAYS.items() if re.search(form, text)), "")
    return Heading(roles.pop(), moment=moment, scale=1000 if in_thousands(title) else 1)


def in_thousands(title: str) -> bool:
    """Whether a title says that figures are in thousands."""
    return bool(re.search(_THOUSANDS, re.sub(_PER, " ", plain(title))))


def sex_in(title: str) -> str | None:
    """`female` or `male`, if a title speaks of that sex alone."""
    words = re.findall(r"[^\W\d_]{3,}", plain(title).replace("isle of man", ""))
    sexes = {sex_named(word) for word in words} & {"female", "male"}
    return sexes.pop() if len(sexes) == 1 else None
