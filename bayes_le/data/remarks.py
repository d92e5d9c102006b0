"""What the user is told beside an answer. To them it is a sentence; code goes by its `kind`."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

_MOST_NAMED = 30


class Remark(str):
    """A sentence, with the `kind` of thing that it says and the `values` that fill its template.

    As in `Doubt("few_deaths", "There are only {deaths:,.0f} deaths.", deaths=12.0)`. Values are
    numbers, text or lists of them, so that they can be saved.
    """

    severity: ClassVar[str]
    kind: str
    template: str
    values: dict[str, Any]

    def __new__(cls, kind: str, template: str, /, **values: Any) -> Self:
        """The template is filled by `str.format`, unless there are no values."""
        values = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
        remark = super().__new__(cls, template.format(**values) if values else template)
        remark.kind, remark.template, remark.values = kind, template, values
        return remark

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.kind, self.template), self.values

    @classmethod
    def of(cls, text: str) -> Self:
        """A remark at this severity. A user's own sentence has the kind `text`."""
        if isinstance(text, cls):
            return text
        if isinstance(text, Remark):
            return cls(text.kind, text.template, **text.values)
        return cls("text", str(text))

    def led_by(self, lead: str, **values: Any) -> Self:
        """The same remark after a few more words, which are a template for these values."""
        return self._between(lead, "", values)

    def followed_by(self, rest: str, **values: Any) -> Self:
        """The same remark before a few more words, likewise."""
        return self._between("", rest, values)

    def _between(self, lead: str, rest: str, values: dict[str, Any]) -> Self:
        own = self.template
        if values and not self.values:
            own = own.replace("{", "{{").replace("}", "}}")
        return type(self)(self.kind, lead + own + rest, **self.values, **values)

    def about(self, name: str) -> Self:
        """The same remark, led by the name of the population that it concerns, if there is one."""
        key = "about" + "_" * sum(key.startswith("about") for key in self.values)
        return self.led_by(f"{{{key}}}: ", **{key: name}) if name else self


class Note(Remark):
    """An assumption that was made for the user."""

    severity = "note"


class Doubt(Remark):
    """A warning: something that could move the answer outside its interval."""

    severity = "warning"


class Conflict(Remark):
    """Evidence that contradicts itself. A fit that has one is never `ok`."""

    severity = "conflict"


SEVERITIES: dict[str, type[Remark]] = {"notes": Note, "warnings": Doubt, "conflicts": Conflict}
"""By the name of the list in which a population keeps them."""


def by_severity(remarks: Iterable[Remark]) -> dict[str, list[Remark]]:
    """The notes, warnings and conflicts among these, as `Population` takes them."""
    remarks = list(remarks)
    return {k: [one for one in remarks if isinstance(one, v)] for k, v in SEVERITIES.items()}


def unused(template: str, names: Iterable[str]) -> list[Remark]:
    """The warning that these columns, files or options were not used, if there are any."""
    every = list(dict.fromkeys(names))
    shown = ", ".join(every[:_MOST_NAMED]) + ", and others" * (len(every) > _MOST_NAMED)
    return [Doubt("unused", template, names=shown, columns=every)] if every else []


def to_json(value: Any) -> str:
    """JSON from which `from_json` makes each remark again, wherever it lies."""
    return json.dumps(_spelt_out(value), default=vars)


def from_json(text: str) -> Any:
    """What `to_json` was given."""
    return json.loads(text, object_hook=_restored)


def _spelt_out(value: Any) -> Any:
    if isinstance(value, Remark):
        return {"bayes_le_remark": [value.severity, value.kind, value.template, value.values]}
    if isinstance(value, Mapping):
        return {name: _spelt_out(one) for name, one in value.items()}
    return list(map(_spelt_out, value)) if isinstance(value, list | tuple) else value


def _restored(found: dict[str, Any]) -> Any:
    if not isinstance(found.get("bayes_le_remark"), list):
        return found
    severity, kind, template, values = found["bayes_le_remark"]
    made = next(one for one in SEVERITIES.values() if one.severity == severity)
    return made(kind, template, **values)
