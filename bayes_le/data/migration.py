"""Opening what format 1 saved, in which remarks were bare sentences and some held facts.

The sentences here are those that the releases wrote. They must not follow any rewording.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from bayes_le.data.period import parse_period
from bayes_le.data.remarks import SEVERITIES, Conflict, Note, Remark

_KINDS = {
    "since_capture": "The times are counted from capture",
    "species": "The species was taken",
    "infant_deaths": "Infant deaths were taken to be the deaths",
    "period_length": "The period's length was taken to be 1",
    "formula_only": "This is the value of the Rao–Carey formula",
    "not_stationary": "is not stationary",
    "failed_check": "Check failed: ",
}
_DATED = re.compile(r"The years (\d{4}) to (\d{4}) were taken as one|The data are for (\d[-–\d]*)")
_FORMULA = "rao-carey: "


def upgraded(stored: Any, statuses: Iterable[str] = ()) -> Any:
    """A record or a population's arguments, with remarks and facts. `statuses` are a batch's."""
    if isinstance(stored, list):
        return [upgraded(one) for one in stored]
    if not isinstance(stored, Mapping):
        return stored
    found = {name: upgraded(value) for name, value in stored.items()}
    # A batch kept its conflicts among its warnings, and in its rows' statuses.
    grave = {_words(part) for status in statuses if status != "ok" for part in status.split("; ")}
    for name, severity in (SEVERITIES | {"assumptions": Note}).items():
        if isinstance(sentences := stored.get(name), list | tuple):
            found[name] = [
                _remark(severity, one, grave if name == "warnings" else ()) for one in sentences
            ]
    for note in found.get("notes", ()) if "species" in found else ():
        if note.kind == "since_capture":
            found["since_capture"] = True
        elif dated := _DATED.match(note):
            found["dates"] = parse_period("-".join(filter(None, dated.groups())))
    return found


class Unpickled:
    """For a frozen record, whose remarks an earlier release may have pickled as sentences."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        said = upgraded({k: state[k] for k in ("assumptions", *SEVERITIES) if k in state})
        vars(self).update(state | {name: tuple(remarks) for name, remarks in said.items()})


def _words(sentence: str) -> str:
    return re.sub(r"[^A-Za-z]|\bto\b", "", sentence)


def _remark(severity: type[Remark], sentence: str, grave: Iterable[str]) -> Remark:
    if isinstance(sentence, Remark):
        return sentence
    kind = next((kind for kind, words in _KINDS.items() if words in sentence), "text")
    if kind == "failed_check" or any(part and part in _words(sentence) for part in grave):
        severity = Conflict
    whom, found, rest = sentence.partition(_FORMULA)
    if not found:
        return severity(kind, sentence)
    return severity(kind, rest).led_by("{whom}{fit}: ", whom=whom, fit="rao-carey")
