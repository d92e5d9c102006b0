"""Which model suits which data."""

from typing import Any

from bayes_le import models
from bayes_le.data import Population
from bayes_le.errors import InputError
from bayes_le.models.base import Model

MODELS: dict[str, type[Model]] = {
    getattr(models, name).name: getattr(models, name) for name in models.__all__
}


def model_name(population: Population) -> str:
    """The model that makes the most of what is known."""
    counted = population.mean_population is not None
    if counted and (population.deaths is not None or population.mx is not None):
        return "life-table"
    if counted:
        return "census" if population.is_human else "rao-carey"
    if any(column is not None for column in (population.deaths, population.dx, population.lx)):
        return "cohort"
    raise InputError(
        "Rates alone carry no uncertainty, so there is nothing to estimate: life-table gives their "
        "table. For intervals, add a column population or exposure."
    )


def choose_model(model: Any, population: Population) -> Model:
    """The model itself, the one that a function or a name gives, or the one that suits the data."""
    if callable(model):
        model = model() if isinstance(model, type) else model(population)
    if isinstance(model, Model):
        return model
    return named_model(model_name(population) if model is None else model)()


def named_model(name: str) -> type[Model]:
    """The class of the model that the command line calls `name`."""
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"The model is {name!r}; use {', '.join(MODELS)}, or one of `models`.")
    return MODELS[name]
