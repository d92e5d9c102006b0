"""A digest of what a value holds and does, which is the same in every process.

Two values have one digest only if they would give one answer. A name or a printed form is not
enough for that: a prior's parameters, or a function's body, can change while those do not.
"""

import hashlib
import sys
import sysconfig
import uuid
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def digest(value: Any, *, swapped: Collection[Any] = ()) -> str:
    """The digest. Of the PyTensor shared variables in `swapped`, only name and shape count."""
    return _Walk(swapped).of(value)


class _Walk:
    def __init__(self, swapped: Collection[Any]) -> None:
        self._swapped = {id(variable) for variable in swapped}
        # Each value is held, so that no other can take its id.
        self._seen: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            parts = [type(value).__name__, *map(self.of, self._parts(value))]
            self._seen[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.hasobject or isinstance(value, np.ma.MaskedArray):
                return [value.tolist()]
            return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, list | tuple):
            return value
        if isinstance(value, Mapping):
            return value.items()
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if isinstance(value, ModuleType | type | FunctionType | MethodType | CodeType):
            return _code(value)
        if isinstance(value, staticmethod | classmethod | property):
            return [value.fget if isinstance(value, property) else value.__func__]
        says_what_counts = hasattr(type(value), "digested")
        if is_dataclass(value) and not says_what_counts:
            return [type(value), *(getattr(value, field.name) for field in fields(value))]
        if "pytensor" in sys.modules and (symbolic := self._symbolic(value)) is not None:
            return symbolic
        try:
            if says_what_counts:
                return value.digested()
            state = value.__reduce_ex__(4)  # what pickle would keep
        except Exception:
            return [uuid.uuid4().hex]  # what cannot be seen into equals nothing
        if isinstance(state, str):
            return [state, getattr(value, "__wrapped__", None)]
        return [list(part) if isinstance(part, Iterator) else part for part in state]

    def _symbolic(self, value: Any) -> list[Any] | None:
        """The parts of a piece of a PyTensor graph."""
        from pytensor.compile import SharedVariable
        from pytensor.graph import Constant, Op, Type, Variable
        from pytensor.graph.traversal import toposort

        if isinstance(value, Type):
            return [repr(value)]
        if isinstance(value, Op):
            if not _is_installed(type(value).__module__):
                return [type(value), vars(value)]
            settings = [getattr(value, name) for name in getattr(value, "__props__", ())]
            inner = getattr(value, "inner_inputs", None), getattr(value, "inner_outputs", None)
            return [type(value).__name__, str(value), settings, getattr(value, "info", None), inner]
        if not isinstance(value, Variable):
            return None
        if isinstance(value, SharedVariable):
            held = value.get_value(borrow=True)
            if isinstance(held, np.random.Generator):
                return []
            return [value.name, value.type, held.shape if id(value) in self._swapped else held]
        if value.owner is None:
            own = value.data if isinstance(value, Constant) else value.name
            return [value.type, own, getattr(value, "id", None)]
        # From the leaves up, since a graph can be deeper than Python's stack.
        if any(id(given) not in self._seen and given.owner for given in value.owner.inputs):
            for node in toposort(value.owner.inputs):
                for output in node.outputs:
                    self.of(output)
        return [value.owner.op, value.index, *value.owner.inputs]


def _code(value: Any) -> list[Any]:
    """Installed code by its name; the user's own by its body and all that the body refers to."""
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        return [value.__name__]
    name, is_installed = [value.__module__, value.__qualname__], _is_installed(value.__module__)
    if isinstance(value, type):
        if is_installed:
            return name
        own = {k: v for k, v in vars(value).items() if _is_behaviour(k)}
        return [*name, value.__bases__, own]
    enclosed = [cell.cell_contents for cell in value.__closure__ or () if _is_filled(cell)]
    if is_installed:
        return [*name, enclosed] if "<locals>" in value.__qualname__ else name
    names = sorted(set(_names(value.__code__)))
    used = {k: value.__globals__[k] for k in names if k in value.__globals__}
    for module in [one for one in used.values() if isinstance(one, ModuleType)]:
        if not _is_installed(module.__name__):
            used |= {f"{module.__name__}.{k}": vars(module)[k] for k in names if k in vars(module)}
    return [*name, value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used]


def _is_behaviour(attribute: str) -> bool:
    """Whether a class's attribute is its author's, and not Python's own bookkeeping."""
    special = attribute.startswith(("__", "_abc_"))
    return not special or attribute in ("__call__", "__init__", "__post_init__")


def _is_filled(cell: Any) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return False
    return True


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _is_installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "bayes_le" or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package != "__main__" and (file.startswith(_INSTALLED) or "site-packages" in file)
