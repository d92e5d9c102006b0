"""Child and adult mortality from survey answers, labelled."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_le.classical.survey_tables import Answers, read_answers
from bayes_le.classical.tabulation import Tabulated, labelled, not_used
from bayes_le.data import Population
from bayes_le.data.period import parse_period
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import SURVEYED, checked_scalar, checked_sex, listed
from bayes_le.demography import coale_demeny
from bayes_le.demography import indirect as methods
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.io import read


class _Method(NamedTuple):
    name: str
    gives: str
    ages: Array
    # The method's own error, as a share of the estimate, for each age group of respondents.
    allowance: tuple[float, ...]


_BRASS = _Method(
    "Brass", "under_five_mortality", methods.BRASS_AGES, (0.4, 0.15, 0.1, 0.13, 0.17, 0.22, 0.25)
)
_ORPHANHOOD = _Method(
    "orphanhood", "adult_mortality", methods.ORPHANHOOD_AGES, (0.3, 0.25, *[0.2] * 5, 0.25, 0.25)
)
_SIBLINGS = _Method(
    "siblings", "adult_mortality", methods.SIBLING_AGES, (0.5, 0.45, 0.35, 0.3, 0.25, 0.25)
)
_DESIGN_EFFECT = 2  # relatives share their risks, and surveys sample clusters
_STANDARD_E0 = 60
_MOST_CHILDREN = 15  # per woman; a larger figure is a count
_MOTHERS_AGE, _MOTHERS_AGE_SD = 28, 1.5
_DRIFT = 0.03  # the error of a trend, for each year beyond the estimates that it was fitted to
_NEAR, _FARTHEST = 2, 10
_USUAL = {"under_five_mortality": (0.005, 0.55), "adult_mortality": (0.02, 0.85)}
# In the logarithm of under-five mortality, in a year.
_USUAL_FALL, _KNOWN_FALL = (-0.02, 0.08), (-0.06, 0.12)
_ADDS_UP = 0.02


def indirect(
    data: Any,
    *,
    survey_date: float | str | None = None,
    period: float | str | tuple[float, float] | None = None,
    family: str = "west",
    standard: Any = None,
    mothers_age: float | None = None,
    sex: str | None = None,
    by: str | Iterable[str] | None = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Dated under-five or adult mortality, from answers on the survival of relatives.

    The table has a row for each five-year `age` group of respondents. Its other columns choose the
    method. Brass's takes `women`, `children_born`, and `children_dead` or `children_alive`.
    Orphanhood takes `mothers_alive`, and the sibling method `brothers_alive` or `sisters_alive`:
    each as a share, or as a count beside those dead or the total.

    Args:
        data: A path, an open file or a DataFrame.
        survey_date: When the questions were asked, as `2003.5` or `"2003-07-01"`.
        period: Give one estimate, for this span (`(2000, 2010)` or `"2000:2010"`) or this date.
        family: Coale and Demeny's `west`, `north`, `south` or `east`.
        standard: A table of `age` and `lx` from which to convert to 45q15. By default, the
            family's table for both sexes with a life expectancy of 60.
        mothers_age: For orphanhood, the mean age of women at giving birth.
        sex: Whose mortality to give: `female`, `male` or `total`. By default, all that there are.
        by: The columns that name a population. Columns of words are found if not given.
        where: The values to keep, as in `{"region": "North"}`.
        columns: The column that holds a role, as in `{"children_born": "V201"}`.
        decimal: `point` or `comma`, where `1,234` could be either.
        encoding: The text's code page.
        sheet: The sheet of a workbook.

    Returns:
        A row for each `method`, `sex` and `age` of respondents: `qx`, the probability of dying
        between `from_age` and `to_age`; the `years_before` the survey, and the `date`, at which it
        held; and `under_five_mortality` or `adult_mortality`, with its `_se`. With `period`, only
        those last two and the `_date` at which they held, indexed by the naming columns and `sex`,
        so that `population.replace(**table.loc[population.sex])` adds them to a population.
    """
    if (family := str(family).casefold()) not in coale_demeny.FAMILIES:
        raise InputError(f"family is {family!r}; it must be {listed(coale_demeny.FAMILIES)}.")
    asked = _SurveySettings(
        family,
        _standard(standard, family),
        None if mothers_age is None else checked_scalar("mothers_age", mothers_age),
        None if survey_date is None else _date("survey_date", survey_date),
        Tabulated(),
    )
    middle, notes = None if period is None else _middle(period), list[Remark]()
    names = [name.strip() for name in (by.split(",") if isinstance(by, str) else by or []) if name]
    form = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    tables, unknown = read_answers(data, names, where or {}, columns or {}, notes, **form)
    wanted, keys = sex and checked_sex(sex), [*tables[0].labels, "sex"]
    parts: list[pd.DataFrame] = []
    for answers in tables:
        try:
            parts += _estimates(answers, asked, wanted)
        except InputError as error:
            raise InputError(_named(answers.labels.values(), str(error))) from None
    said = not_used(
        dict.fromkeys([*unknown, *tables[0].unread.values()], True),
        "no method took them (see --column)",
    )
    if not parts:
        raise InputError(
            f"There are no answers{f' for the sex {wanted}' if wanted else ''}. Give women, "
            "children_born and children_dead; or mothers_alive; or brothers_alive or "
            f"sisters_alive. {' '.join([*notes, *said])}".strip()
        )
    frame = pd.concat(parts, ignore_index=True)
    ran = set(frame["method"])
    if standard is None and ran != {_BRASS.name}:
        pattern = "45q15 follows the age pattern of Coale and Demeny's {family} tables."
        asked.say(Note("standard", pattern, family=family.title()))
    options = {
        "mothers_age": None if _ORPHANHOOD.name in ran else mothers_age,
        "standard": standard if ran == {_BRASS.name} else None,
        "family": None if _BRASS.name in ran or standard is None or family == "west" else family,
    }
    asked.answer.warnings += said + not_used(options, "they are for another method")
    if middle is not None:
        try:
            frame = _for_period(frame, keys, middle, asked)
        except InputError as error:  # the warnings may hold its cause
            raise InputError(" ".join([str(error), *asked.answer.warnings[:3]])) from None
    asked.answer.columns = {name: frame[name].array for name in frame if not name.startswith("_")}
    table = labelled(asked.answer, notes)
    return table if middle is None else table.set_index(keys)


@dataclass(frozen=True)
class _SurveySettings:
    family: str
    standard: tuple[Array, Array]
    mothers_age: float | None
    survey_date: float | None
    answer: Tabulated

    def say(self, remark: Remark, names: Iterable[str] = ()) -> None:
        said = self.answer.assumptions if isinstance(remark, Note) else self.answer.warnings
        if (remark := remark.about(", ".join(names))) not in said:
            said.append(remark)


def _named(names: Iterable[str], text: str) -> str:
    return f"{name}: {text}" if (name := ", ".join(names)) else text


def _date(name: str, value: Any) -> float:
    try:
        date = float(value)
    except (TypeError, ValueError):
        dates = parse_period(str(value))
        date = dates.middle if dates and dates.length <= 1 else np.nan
    if not 1700 < date < 2200:
        raise InputError(f"{name} has {value!r}; it must be a date such as 2003.5 or 2003-07-01.")
    return date


def _middle(period: Any) -> float:
    if isinstance(period, str):
        period = re.split(r":|–|-(?=\d{4})", period)
    ends = [_date("period", end) for end in np.atleast_1d(period).tolist()]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError("period must be one date, or a start and a later end, as in 2000:2010.")
    return float(np.mean(ends))


def _standard(standard: Any, family: str) -> tuple[Array, Array]:
    if standard is None:
        sexes = [coale_demeny.survivors(family, sex, _STANDARD_E0) for sex in ("female", "male")]
        return coale_demeny.AGES.lower, np.mean(sexes, axis=0)
    table = read(standard)
    if not isinstance(table, Population) or table.lx is None:
        raise InputError("The standard must be one life table, with the columns age and lx.")
    ages = table.ages.lower
    if ages[0] > 0 and table.lx[0] >= 1:
        raise InputError("The standard must start at birth, or give lx as a share of births.")
    if ages[0] > 15 or ages[-1] < 60:
        raise InputError("The standard must cover at least the ages 15 to 60.")
    return ages, table.lx / (table.lx[0] if ages[0] == 0 else 1)


def _estimates(
    answers: Answers, asked: _SurveySettings, wanted: str | None
) -> Iterator[pd.DataFrame]:
    """A table for each method and sex that the answers allow."""
    roles = {role for role, _ in answers.columns}
    children = [sex for role, sex in answers.columns if role == "children_born"]
    unstated = "total"
    if children == [None] and answers.sex is None:
        unstated = wanted or unstated
        asked.say(Note("sex", "The children's sex was taken to be {sex}; see --sex.", sex=unstated))
    for heading_sex in children:
        if wanted in (None, sex := heading_sex or answers.sex or unstated):
            yield _brass(answers, asked, heading_sex, sex)
        else:
            _pass_over(answers, "children", heading_sex)
    for kin, sex in (("mothers", "female"), ("sisters", "female"), ("brothers", "male")):
        if not {f"{kin}_alive", f"{kin}_dead"} & roles:
            continue
        if wanted in (None, sex):
            yield (_orphanhood if kin == "mothers" else _siblings)(answers, asked, kin, sex)
        else:
            _pass_over(answers, kin, None)


def _pass_over(answers: Answers, kin: str, sex: str | None) -> None:
    """The user asked for another sex, and need not be told that these were left."""
    for role, whose in answers.columns:
        if role.startswith(kin) and whose == sex:
            answers.unread.pop((role, whose), None)


def _column(answers: Answers, method: _Method, role: str, sex: str | None = None) -> Array | None:
    """A column on the method's age groups, NaN where the table lacks one."""
    if (role, sex) not in answers.columns:
        return None
    answers.unread.pop((role, sex), None)
    by_age = dict(zip(answers.ages, answers.columns[role, sex], strict=True))
    return np.array([by_age.get(age, np.nan) for age in method.ages])


class _Dead(NamedTuple):
    """The share of relatives who have died, and how many were reported on if that is known.

    `slips` has the share that was meant, if the answer to each question is yes. `is_odd` says that
    the figures were taken as counts, and do not look like them; `is_guessed`, that they were taken
    as shares only for being small.
    """

    share: Array
    reported_on: Array | None
    slips: dict[str, Array]
    is_odd: bool
    is_guessed: bool


def _dead(
    answers: Answers,
    asked: _SurveySettings,
    method: _Method,
    kin: str,
    total: Array | None,
    sex: str | None = None,
) -> _Dead:
    alive, dead = (_column(answers, method, f"{kin}_{state}", sex) for state in ("alive", "dead"))
    state, given = ("alive", alive) if dead is None else ("dead", dead)
    if given is None:
        raise InputError(f"{kin}_dead or {kin}_alive is needed as well.")
    role = f"{kin}_{state}"
    if np.isnan(given).all():
        raise InputError(f"{role} has no figure at ages {method.ages[0]} to {method.ages[-1] + 4}.")
    # Fractions are shares, unless they stand beside mean children per woman.
    means = kin == "children" and total is not None and np.nanmax(total) < _MOST_CHILDREN
    is_small, is_fractional = np.nanmax(given) <= 100, np.nansum(given % 1) > 0
    is_headed = (role, sex) in answers.shares
    both = None if alive is None or dead is None else alive + dead
    whole: Array = total
    if is_headed or (np.nanmax(given) <= 1 and is_fractional and not means):
        whole = 1
    elif both is not None and _adds_up(both, 100):
        whole = 100
    elif both is not None and (total is None or kin != "children"):
        whole = both  # leaves out those who did not know
    elif total is None:
        raise InputError(
            f"{role} is a count, so the number reported on is needed too. If it is a "
            "percentage, say so in its heading."
        )
    is_count = bool(np.ndim(whole))
    if both is not None and not _adds_up(both, total if is_count and total is not None else whole):
        idle = "the number reported on" if whole is both else f"{kin}_alive"
        for said in not_used({idle: True}, "the living and the dead do not add up to the whole"):
            asked.say(said, answers.labels.values())
    share = given / np.where(whole > 0, whole, np.nan)
    slips = {}
    if is_small:
        slips[f"Is {role} a percentage? If so, put % in its heading."] = given / 100
    if is_headed:
        slips[f"Is {role} a share of 1, though its heading says a percentage?"] = given * 100
    women = _column(answers, method, "respondents") if kin == "children" else None
    if women is not None and total is not None:
        one, other = ("a total", "a mean") if means else ("a mean per woman", "a total")
        question = f"Is {role} {one}, while children_born is {other}? Give both in the same way."
        slips[question] = (
            given
            * np.where(women > 0, women, np.nan) ** (-1 if means else 1)
            / np.where(total > 0, total, np.nan)
        )
    if means and not is_headed:
        slips[f"Is {role} a share of the children? If so, put share in its heading."] = given
    slips[f"Are the living and the dead swapped in {role}?"] = 1 - share
    slips = {question: meant for question, meant in slips.items() if np.nanmax(meant) <= 1}
    if (wrong := share > 1).any():
        age = method.ages[wrong.argmax()]
        excess = f"{role} at age {age}-{age + 4} is more than all who were reported on."
        raise InputError(" ".join([excess, *(k for k, v in slips.items() if np.nanmin(v) >= 0)]))
    is_odd = is_count and is_small and is_fractional and not np.nansum(whole % 1)
    if state == "alive":
        share, slips = 1 - share, {question: 1 - meant for question, meant in slips.items()}
    return _Dead(share, whole if is_count else total, slips, is_odd, not (is_count or is_headed))


def _adds_up(parts: Array, whole: Array) -> bool:
    return not (abs(parts - whole) > _ADDS_UP * np.maximum(whole, 1)).any()


def _brass(
    answers: Answers, asked: _SurveySettings, heading_sex: str | None, sex: str
) -> pd.DataFrame:
    born: Array = _column(answers, _BRASS, "children_born", heading_sex)
    women = _column(answers, _BRASS, "respondents")
    if np.isnan(born).all():
        raise InputError("children_born has no figure at ages 15 to 49.")
    dead = _dead(answers, asked, _BRASS, "children", born, heading_sex)
    if np.nanmax(born) < _MOST_CHILDREN:
        parity, born = born, None if women is None else born * women
    elif women is None:
        raise InputError("children_born is a count, so the number of women is needed too.")
    else:
        parity = born / np.where(women > 0, women, np.nan)
    if not (0 <= parity[0] < parity[1] < parity[2] < _MOST_CHILDREN):
        raise InputError(
            "Children ever born per woman at ages 15-19, 20-24 and 25-29 are "
            f"{listed(parity[:3].round(2))}; all three are needed, and they must rise. Count all "
            "women, and not only mothers."
        )
    asked.say(
        Note(
            "brass",
            "Brass's method uses Trussell's coefficients for the {family} family. It takes "
            "fertility as constant, and children's risks as unrelated to their mothers' age or "
            "survival; the estimate from women aged 15-19 is usually too high.",
            family=asked.family.title(),
        )
    )

    def estimate(share: Array) -> tuple[methods.Dated, Array]:
        found = methods.brass(parity, share, asked.family)
        return found, methods.under_five_mortality(found, asked.family, sex)

    return _table(answers, asked, _BRASS, sex, estimate, dead._replace(reported_on=born))


def _orphanhood(answers: Answers, asked: _SurveySettings, kin: str, sex: str) -> pd.DataFrame:
    total = _column(answers, _ORPHANHOOD, "respondents")
    dead = _dead(answers, asked, _ORPHANHOOD, kin, total)
    stated = _one(answers, "mothers_age") if asked.mothers_age is None else asked.mothers_age
    age = _MOTHERS_AGE if stated is None else stated
    if not 20 <= age <= 35:
        raise InputError(f"mothers_age is {age:g}; a mean age at childbearing is 20 to 35.")
    asked.say(
        Note(
            "orphanhood",
            "Orphanhood takes a mother's survival as unrelated to her children's. It is too low "
            "where foster mothers are reported as mothers, or where HIV is common.",
        )
    )

    def estimate(share: Array, age: float = age) -> tuple[methods.Dated, Array]:
        found = methods.orphanhood(1 - share, age)
        return found, methods.adult_mortality(found, *asked.standard)

    unknown = 0.0
    if stated is None:
        unknown = estimate(dead.share, age - _MOTHERS_AGE_SD)[1] - estimate(dead.share)[1]
        asked.say(
            Doubt(
                "mothers_age",
                "Mothers' mean age at childbearing was taken to be {age}, give or take {sd}. Each "
                "year moves 45q15 by about a tenth: give --mothers-age.",
                age=age,
                sd=_MOTHERS_AGE_SD,
            ),
        )
    return _table(answers, asked, _ORPHANHOOD, sex, estimate, dead, unknown)


def _siblings(answers: Answers, asked: _SurveySettings, kin: str, sex: str) -> pd.DataFrame:
    dead = _dead(answers, asked, _SIBLINGS, kin, _column(answers, _SIBLINGS, kin))
    asked.say(
        Note(
            "siblings",
            "Brothers and sisters are taken to be those who reached age 15, without the "
            "respondent. The sibling method is too low where dead siblings are forgotten.",
        )
    )

    def estimate(share: Array) -> tuple[methods.Dated, Array]:
        found = methods.siblings(np.where(share < 1, 1 - share, np.nan))
        return found, methods.adult_mortality(found, *asked.standard)

    return _table(answers, asked, _SIBLINGS, sex, estimate, dead)


def _one(answers: Answers, role: str) -> float | None:
    answers.unread.pop((role, None), None)
    values = np.unique(answers.columns.get((role, None), []))
    values = values[~np.isnan(values)]
    if len(values) > 1:
        raise InputError(f"{role} has several values; it is one figure for a population.")
    return float(values[0]) if len(values) else None


def _table(
    answers: Answers,
    asked: _SurveySettings,
    method: _Method,
    sex: str,
    estimate: Callable[[Array], tuple[methods.Dated, Array]],
    dead: _Dead,
    unknown: Array = 0.0,
) -> pd.DataFrame:
    """One method's rows. `estimate` takes the share dead, and `unknown` is any further error."""
    share, reported_on = dead.share, dead.reported_on
    found, value = estimate(share)
    beyond = (found.to_age > asked.standard[0][-1]) & (method is not _BRASS)
    value = np.where(beyond, np.nan, value)
    lower, upper = min(method.allowance), max(method.allowance)
    if reported_on is None:
        sampling = np.zeros_like(value)
        asked.say(
            Note(
                "survey_error",
                "Standard errors for {method} are only an allowance of {lower:.0%} to {upper:.0%} "
                "for the method's own error. Sampling error needs counts.",
                method=method.name,
                lower=lower,
                upper=upper,
            )
        )
    else:
        slope = (estimate(share + 1e-6)[1] - value) / 1e-6
        sampling = slope * np.sqrt(_DESIGN_EFFECT * share * (1 - share) / reported_on)
        asked.say(
            Note(
                "survey_error",
                "Standard errors for {method} join sampling error, with a design effect of "
                "{design_effect}, and an allowance of {lower:.0%} to {upper:.0%} for the method's "
                "own error.",
                method=method.name,
                design_effect=_DESIGN_EFFECT,
                lower=lower,
                upper=upper,
            )
        )
    own = np.hypot(np.array(method.allowance) * value, unknown)
    _review(answers, asked, method, estimate, dead, sampling / value)
    labels = np.array([f"{age}-{age + 4}" for age in method.ages])
    given = ~np.isnan(share)
    if (lost := given & np.isnan(value)).any():
        asked.say(
            Doubt(
                "no_estimate",
                "There is no {sex} estimate by {method} from ages {ages}: the share dead is "
                "outside the range of the method, or the standard is too short.",
                sex=sex,
                method=method.name,
                ages=listed(labels[lost]),
            ),
            answers.labels.values(),
        )
    date = asked.survey_date or _one(answers, "survey_date")
    results = {
        "method": method.name,
        "sex": sex,
        "age": labels,
        **found._asdict(),
        **({} if date is None else {"date": _date("survey_date", date) - found.years_before}),
        method.gives: value,
        f"{method.gives}_se": np.hypot(sampling, own),
        "_sampling": sampling / value,
        "_own": own / value,
        "_usable": _is_usable(method),
    }
    # A column of sex beside mothers or siblings is the respondents'.
    whose = {} if method is _BRASS or answers.sex is None else {"respondents": answers.sex}
    if clash := answers.labels.keys() & results.keys():
        raise InputError(f"The naming column {min(clash)!r} is also a result's name; rename it.")
    return pd.DataFrame(answers.labels | whose | results)[given]


def _review(
    answers: Answers,
    asked: _SurveySettings,
    method: _Method,
    estimate: Callable[[Array], tuple[methods.Dated, Array]],
    dead: _Dead,
    sampling: Array,
) -> None:
    """Warn of estimates unlike any survey's, and ask about each slip that would explain them."""

    def gives_few(value: Array) -> bool:
        return bool(2 * np.isfinite(value).sum() < np.isfinite(dead.share).sum())

    def explaining(falls: tuple[float, float]) -> list[str]:
        return [
            question
            for question, (found, value) in meant.items()
            if not (gives_few(value) or _fault(method, found, value, 0, falls))
        ]

    with np.errstate(all="ignore"):
        meant = {question: estimate(share) for question, share in dead.slips.items()}
    found, value = estimate(dead.share)
    # A rare trend is doubted sooner if a slip would make it a usual one.
    falls = _USUAL_FALL if explaining(_USUAL_FALL) else _KNOWN_FALL
    if dead.is_guessed and falls == _USUAL_FALL:
        sampling = 0
    questions = "".join(f" {question}" for question in explaining(_KNOWN_FALL))
    if gives_few(value) and questions:
        raise InputError(f"Most age groups give no estimate by {method.name}.{questions}")
    if fault := _fault(method, found, value, sampling, falls):
        asked.say(fault.followed_by("{questions}", questions=questions), answers.labels.values())
    elif dead.is_odd and questions:
        said = "The counts for {method} are fractions, beside whole numbers.{questions}"
        doubt = Doubt("fractional_counts", said, method=method.name, questions=questions)
        asked.say(doubt, answers.labels.values())


def _fault(
    method: _Method, found: methods.Dated, value: Array, sampling: Array, falls: tuple[float, float]
) -> Remark | None:
    """What is not credible in the estimates' level or trend. `sampling` is a share of each."""
    usable = _is_usable(method) & np.isfinite(value)
    if not usable.any():
        return None
    usual, (lower, upper) = np.median(value[usable]), _USUAL[method.gives]
    if not lower < usual < upper:
        said = "By {method}, {name} is about {value:.2g}, and surveys find {lower} to {upper}."
        values = {"method": method.name, "name": method.gives, "lower": lower, "upper": upper}
        return Doubt("implausible_level", said, value=usual, **values)
    if method is not _BRASS or usable.sum() < 3:
        return None
    sampling = np.nan_to_num(np.broadcast_to(sampling, value.shape)[usable])
    weights = 1 / np.hypot(sampling, np.array(method.allowance)[usable])
    slope = _least_squares(np.vander(found.years_before[usable], 2), weights)[0]
    fall, noise = slope @ np.log(value[usable]), 2 * np.linalg.norm(slope * sampling)
    if falls[0] - noise < fall < falls[1] + noise:
        return None
    said = "By Brass, under_five_mortality changed by {change:+.0%} a year, which is rare."
    return Doubt("implausible_trend", said, change=np.expm1(-fall))


def _is_usable(method: _Method) -> Array:
    return (method is not _BRASS) | (method.ages >= 20)


def _least_squares(design: Array, weights: Array) -> Array:
    """The matrix that turns values into the coefficients of their weighted line."""
    return np.linalg.pinv(design * weights[:, None]) * weights


def _for_period(
    frame: pd.DataFrame, keys: list[str], middle: float, asked: _SurveySettings
) -> pd.DataFrame:
    if "date" not in frame:
        raise InputError("A period needs the date of the survey; give --survey-date.")
    said = "The estimate is for {date:.6g}, on a line through the logarithms of the dated estimates"
    said += ", without that from women aged 15-19." if SURVEYED[0] in frame else "."
    asked.say(Note("survey_trend", said, date=middle))
    rows = []
    for key, group in frame[frame["_usable"] & frame["date"].notna()].groupby(keys, sort=False):
        row = dict(zip(keys, key, strict=True))
        for name in SURVEYED[::2]:
            if name in group and len(points := group[group[name].notna()]):
                row[name], row[f"{name}_se"] = _trend(points, name, middle, key, asked)
        rows.append(row)
    table = pd.DataFrame(rows)
    if len(table.columns) <= len(keys):
        raise InputError("No age group gives a dated estimate, so there is none for the period.")
    dated = [name for name in SURVEYED[::2] if name in table]
    return table.assign(**{f"{k}_date": np.where(table[k].isna(), np.nan, middle) for k in dated})


def _trend(
    points: pd.DataFrame, name: str, middle: float, key: tuple[str, ...], asked: _SurveySettings
) -> tuple[float, float]:
    """The estimate at a date, and its standard error."""
    dates, logs = points["date"].to_numpy(), np.log(points[name].to_numpy())
    sampling, own = points["_sampling"].fillna(0).to_numpy(), points["_own"].to_numpy()
    beyond = max(dates.min() - middle, middle - dates.max(), 0)
    span = f"estimates of {name} are for {dates.min():.1f} to {dates.max():.1f}"
    if beyond > _FARTHEST:
        raise InputError(_named(key, f"The {span}, and say nothing of {middle:.6g}."))
    if beyond > _NEAR:
        asked.say(
            Doubt(
                "trend_extended",
                "The estimates of {name} are for {lower:.1f} to {upper:.1f}; their trend was "
                "carried {years:.1f} years further.",
                name=name,
                lower=dates.min(),
                upper=dates.max(),
                years=beyond,
            ),
            key,
        )
    weights = 1 / np.hypot(sampling, own)
    design = np.vander(dates - middle, 2 if len(dates) > 2 else 1, increasing=True)
    solver = _least_squares(design, weights)
    line = solver @ logs
    # The method errs alike in all age groups, so its allowance does not shrink with their number.
    shared = np.average(own, weights=weights**2)
    scatter = np.average((logs - design @ line) ** 2, weights=weights**2)
    variance = np.sum((solver[0] * sampling) ** 2) + shared**2 + scatter + (_DRIFT * beyond) ** 2
    value = np.exp(line[0])
    if max(value, value * np.sqrt(variance)) >= 1:
        raise InputError(_named(key, f"The {span}, and are too erratic to give one for a period."))
    return value, value * np.sqrt(variance)
