"""The public interface, listed. Run this module to add today's to `interface.json`."""

import inspect
import json
import warnings
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import bayes_le as ble
from bayes_le.cli.app import app
from bayes_le.inference.options import Options
from tests import samples

RECORD = Path(__file__).with_name("interface.json")


def arguments(function):
    """Their names, each with its position if it can be given by one."""
    return [
        f"{index}:{name}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else name
        for index, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
    ]


def names():
    for module in (ble, ble.models, ble.priors, ble.demography):
        for name in module.__all__:
            found, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(found):
                yield path, arguments(found)
            elif inspect.isclass(found) and not issubclass(found, Exception):
                members = {k: v for k, v in inspect.getmembers(found) if not k.startswith("_")}
                own = [field.name for field in fields(found)] if is_dataclass(found) else []
                yield path, sorted({*members, *own})
                # Results are made by the package, never by their constructors.
                if found not in (ble.Fit, ble.Comparison, ble.Batch):
                    yield f"{path}()", arguments(found)
                for key, member in members.items():
                    if inspect.isfunction(member) and member.__module__.startswith("bayes_le"):
                        yield f"{path}.{key}", arguments(member)
            else:
                yield path, []
    yield "options", [field.name for field in fields(Options)]


def options():
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
        yield f"bayes-le {name}", flags


def columns():
    four, niger = ble.example(), ble.example("Niger")
    fit = ble.estimate(niger, seed=1)
    frames = {
        "life_table": ble.life_table(niger),
        "rao_carey": ble.rao_carey(niger),
        "decompose": ble.decompose(niger, four["Japan"]),
        "Fit.to_frame": fit.to_frame(),
        "Fit.summary": fit.summary(),
        "Fit.life_table": fit.life_table(),
        "Fit.predictive_check": fit.predictive_check(),
        "Comparison.to_frame": ble.compare(niger, seed=1).to_frame(),
        "estimate, a batch": ble.estimate(four, seed=1).to_frame(),
        "estimate, pooled": ble.estimate(samples.areas(3), pool="area", seed=1).to_frame(),
        "compare, a batch": ble.compare(four, seed=1).to_frame(),
    }
    return ((f"columns of {name}", list(frame)) for name, frame in frames.items())


def interface():
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        return dict([*names(), *options(), *columns()])


def released():
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    return {name: parts.split() for name, parts in record.items()}


if __name__ == "__main__":
    record = released()
    for name, parts in interface().items():
        record[name] = dict.fromkeys([*record.get(name, ()), *parts])
    text = json.dumps({name: " ".join(parts) for name, parts in record.items()}, indent=1)
    RECORD.write_text(text + "\n", encoding="utf-8")
