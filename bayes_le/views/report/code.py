"""The Python that repeats a result."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bayes_le import priors
from bayes_le.inference.options import Options
from bayes_le.inference.program import ModelLabels
from bayes_le.views.overview import is_batch, is_comparison

if TYPE_CHECKING:
    from bayes_le.results.batch import Batch
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

_OPENING = "import bayes_le as ble\n\n# data is what ble.read gave, or a saved result's {}\n"
_YOURS = "...  # your own, as under Assumptions"
_OF_COUNTS = ("births", "measurement", "infant_count")


def code_for(result: Fit | Comparison | Batch) -> str:
    """The call, with each setting that differs from today's default."""
    if is_batch(result):
        return f"{_OPENING.format('.populations')}result = {_batch_call(result)}"
    if is_comparison(result):
        return f"{_OPENING.format('.population')}result = {_comparison_call(result, 'data')}"
    arguments = ["data", f"model={_value(_settings(result))}", *_options(result._record.options)]
    return f"{_OPENING.format('.population')}result = {_call('ble.estimate', arguments)}"


def code_for_list(comparisons: Sequence[Comparison]) -> str:
    """One call for each, unless they are all alike."""
    opening = "import bayes_le as ble\n\n# data is the list of populations\nresult = "
    if len(calls := {_comparison_call(one, "one") for one in comparisons}) == 1:
        return f"{opening}[{calls.pop()} for one in data]"
    each = [_comparison_call(one, f"data[{index}]") for index, one in enumerate(comparisons)]
    return opening + _call("", each, "[]")


def _comparison_call(comparison: Comparison, data: str) -> str:
    used = [_settings(fit) for fit in comparison.fits.values()]
    arguments = [data, *_compared(used, is_own="formula" in comparison.fits)]
    arguments += [f"tolerance={comparison.tolerance!r}"] * (comparison.tolerance != 1)
    return _call("ble.compare", [*arguments, *_options(comparison._formula._record.options)])


def _batch_call(batch: Batch) -> str:
    used = [_changed(one, batch._record.labels.values()) for one in batch.priors]
    if batch.kind == "compare":
        tolerance = float(batch.to_frame()["tolerance"].max())
        arguments = _compared(used, batch._record.is_default, "value_lower" in batch.to_frame())
        arguments += [f"tolerance={tolerance!r}"] * (tolerance != 1)
    elif len(used) == 1:
        arguments = [f"model={_value(used[0])}"]
    elif batch._record.is_default:
        arguments = []
    else:
        arguments = [f"model={_YOURS}"] * any(_changes(one) for one in used)
    arguments += [f"pool={batch.pool!r}"] * (batch.pool is not None)
    arguments += [f"{name}={value!r}" for name, value in batch._record.pooling.items()]
    return _call(f"ble.{batch.kind}", ["data", *arguments, *_options(batch._record.options)])


def _compared(
    used: Sequence[Mapping[str, Any]], is_default: bool = False, is_own: bool = False
) -> list[str]:
    """The arguments of `compare` that chose these models."""
    roles = {"RaoCarey": "formula", "Formula": "formula", "Census": "census"}
    chosen: dict[str, Any] = {roles.get(one["kind"], "reference"): one for one in used}
    if is_own and "formula" in chosen:
        counts = {k: v for k, v in chosen["formula"].items() if k in _OF_COUNTS}
        chosen |= {"formula": {"kind": "Formula"}, **counts}
    if is_default and sum(one["kind"] not in roles for one in used) > 1:
        del chosen["reference"]  # it differs between populations
        return [*_named(chosen), *["census=False"] * ("census" not in chosen)]
    if "reference" not in chosen and "census" in chosen:
        chosen["reference"] = chosen.pop("census")
    elif "census" not in chosen:
        return [*_named(chosen), "census=False"]
    return _named(chosen)


def _named(chosen: Mapping[str, Mapping[str, Any]]) -> list[str]:
    return [f"{role}={_value(one)}" for role, one in chosen.items()]


def _options(recorded: Mapping[str, Any]) -> list[str]:
    usual = Options(seed=0)
    return [f"{k}={v!r}" for k, v in recorded.items() if k == "seed" or v != getattr(usual, k, v)]


def _settings(fit: Fit) -> dict[str, Any]:
    return _changed(fit.priors, [fit._record.labels])


def _changed(settings: Mapping[str, Any], models: Iterable[ModelLabels]) -> dict[str, Any]:
    """A model's kind, and those of its settings that are not its defaults."""
    kind = settings["kind"]
    usual = next((one.defaults for one in models if one.defaults.get("kind") == kind), {})
    return {k: v for k, v in settings.items() if k == "kind" or v != usual.get(k)}


def _changes(described: Mapping[str, Any]) -> dict[str, Any]:
    kind = described["kind"]
    ranges: dict[str, Any] = {"Between": {"probability": 1}, "Skewed": {"probability": 0.95}}
    maker = getattr(priors, kind, None)
    usual = ranges.get(kind) or (priors.to_dict(maker()) if maker else {})
    return {k: v for k, v in described.items() if k != "kind" and (k not in usual or v != usual[k])}


def _value(value: Any) -> str:
    if not isinstance(value, Mapping):
        return repr(value)
    if "kind" not in value:
        return _call("", [f"{age}: {_value(share)}" for age, share in value.items()], "{}")
    if value["kind"] in ("PyMC", "Hazard", "Formula"):
        return _YOURS
    home = "priors" if hasattr(priors, value["kind"]) else "models"
    arguments = [f"{name}={_value(one)}" for name, one in _changes(value).items()]
    return _call(f"ble.{home}.{value['kind']}", arguments)


def _call(name: str, arguments: Sequence[str], brackets: str = "()") -> str:
    line = f"{name}{brackets[0]}{', '.join(arguments)}{brackets[1]}"
    if len(line) < 72 and "\n" not in line and _YOURS not in line:
        return line
    ended = [
        one.replace("...  #", "...,  #") if one.endswith(_YOURS) else f"{one}," for one in arguments
    ]
    body = "\n".join(ended).replace("\n", "\n    ")
    return f"{name}{brackets[0]}\n    {body}\n{brackets[1]}"
