"""Options that several commands share, each group defined once as a dataclass."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

import typer


def option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    """An option that `--help` lists under `panel`."""
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command as Typer wants it: each dataclass parameter spread into its fields."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        gathered = {
            name: group(
                **{field: arguments.pop(field) for field in inspect.signature(group).parameters}
            )
            for name, group in groups.items()
        }
        return command(**gathered, **arguments)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
