"""What the user said about how to read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_le.data.validation import checked_scalar
from bayes_le.data.vocabulary import compact
from bayes_le.errors import InputError
from bayes_le.io.headings import RECORD_ROLES, ROLES
from bayes_le.io.remarks import Question

FOR_FILES = ("per", "decimal", "encoding", "sheet", "unknown_ages", "absent")
_CHOICES = {
    "decimal": ("point", "comma"),
    "unknown_ages": ("spread", "drop"),
    "absent": ("zero", "missing"),
}


def names(given: str | Iterable[str] | None) -> list[str]:
    """Column names, from a list or from one text with commas."""
    listed = given.split(",") if isinstance(given, str) else given or []
    return list(dict.fromkeys(filter(None, (str(name).strip() for name in listed))))


@dataclass
class ReadOptions:
    """The arguments of `read` that bear on reading. `facts` go to each Population as they are."""

    by: list[str] = field(default_factory=list)
    sum_over: list[str] = field(default_factory=list)
    where: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    relabel: Mapping[str, str] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    cause: str | None = None
    per: float | None = None
    open_age: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    unknown_ages: str | None = None
    absent: str | None = None
    alone: bool = True  # there is one source, so nothing else will be joined to it
    used_roles: set[str] = field(default_factory=set, init=False)
    used_labels: set[str] = field(default_factory=set, init=False)
    # Those to be asked if a guess gives mortality that no people have had.
    questions: list[Question] = field(default_factory=list, init=False)
    # Sources that only describe areas.
    descriptions: list[Any] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self.decimal = {".": "point", ",": "comma"}.get(self.decimal or "", self.decimal)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {value!r}; it must be {' or '.join(choices)}.")
        if self.open_age is not None:
            self.open_age = checked_scalar("open_age", self.open_age)
        if self.per is not None:
            self.per = checked_scalar("per", self.per)
        if not all(isinstance(one, Mapping) for one in (self.where, self.columns, self.relabel)):
            raise InputError("where, columns and relabel must be mappings, as in {'year': 2015}.")
        self.relabel = {str(old).strip(): str(new).strip() for old, new in self.relabel.items()}
        self.where = {str(name): _texts(value) for name, value in self.where.items()}
        self.columns = {_role(role): str(name) for role, name in self.columns.items()}


def _texts(value: Any) -> list[str]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in (value if several else [value])]


def _role(text: str) -> str:
    for role in (roles := (*ROLES, *RECORD_ROLES)):
        if compact(role) == compact(str(text)):
            return role
    raise InputError(f"--column names the role {text!r}. The roles are {', '.join(roles)}.")
