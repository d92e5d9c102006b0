"""Finding each population along the dimensions of a user's `pm.Model`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import permutations
from numbers import Real
from typing import Any, NamedTuple

from bayes_le.data import Populations
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import listed
from bayes_le.errors import InputError


class Positions(NamedTuple):
    """By dimension, each population's position along it; and how they were matched."""

    along: dict[str, list[int]]
    remark: Remark


def shape_of(model: Any, name: str) -> tuple[int, ...]:
    """The shape of `e0` or `mx`."""
    if name not in model.named_vars:
        raise InputError(
            "The PyMC model needs a variable named e0, or one named mx that holds the death rate "
            "of each age group: pm.Deterministic('mx', ...)."
        )
    dims = model.named_vars_to_dims.get(name)
    if dims and all(model.coords.get(dim) is not None for dim in dims):
        return tuple(len(model.coords[dim]) for dim in dims)
    return tuple(model[name].shape.eval(mode="FAST_COMPILE").tolist())


@contextmanager
def plainly_labelled(model: Any) -> Iterator[None]:
    """For a while, with text for labels such as tuples, which nutpie and netCDF refuse."""
    given = dict(model.coords)
    for dim, labels in given.items():
        if labels is not None and not all(isinstance(one, str | Real) for one in labels):
            model.coords[dim] = tuple(map(_text, labels))
    try:
        yield
    finally:
        model.coords.update(given)


def positions(model: Any, name: str, populations: Populations) -> Positions:
    """Where the populations lie in `e0`, or in `mx`, which has a dimension for age besides."""
    shape = shape_of(model, name)
    given = model.named_vars_to_dims.get(name) or [None] * len(shape)
    sizes = {dim or f"{name}_dim_{axis}": shape[axis] for axis, dim in enumerate(given)}
    labels = {dim: [*map(_text, model.coords.get(dim) or ())] for dim in sizes if dim != "age"}
    count, wanted = len(populations), len(shape) - (name == "mx")
    said = "One model describes all the populations, which were found in {dim} by name."
    along = _by_label(labels, populations)
    # A dimension of length 1 needs no match, unless its label could contradict the data's.
    unnamed = (dim for dim in labels if not (dim in populations.by and labels[dim]))
    single = {dim: [0] * count for dim in unnamed if sizes[dim] == 1 and dim not in along}
    if along and len(along | single) == wanted:
        found = Positions(along | single, Note("joint_model", said, dim=listed(along)))
    elif wanted == 1 and (dims := [dim for dim in labels if sizes[dim] == count]):
        if labels[dim := dims[0]] not in ([], [str(at) for at in range(count)]):
            raise InputError(
                f"The labels of the model's {dim} ({listed(labels[dim], 3)}) are not the "
                f"populations' names ({listed([p.name for p in populations.values()], 3)}). Use "
                f"coords={{{dim!r}: list(data)}}."
            )
        said = "One model describes all the populations, taken to lie along {dim} in their order."
        found = Positions({dim: list(range(count))}, Note("joint_model", said, dim=dim))
    else:
        refused = f" ({len(populations.failures):,} more were refused)" * bool(populations.failures)
        raise InputError(
            f"The data hold {count:,} populations{refused}, and the model's {name} has shape "
            f"{shape}. Give it a dimension for the populations, or one for each of "
            f"{listed(populations.by)} with the data's labels; or give a function from a "
            "population to its model; or choose one population, with read(data, where=...)."
        )
    for dim in sizes.keys() - found.along.keys():
        check_age_order(model, dim)
        for one in populations.values():
            if (groups := len(one.ages)) != sizes[dim]:
                raise InputError(f"mx has shape {shape}; {one.name} has {groups} age groups.")
    return found


def check_age_order(model: Any, dim: str | None) -> None:
    """Refuse labels that show `mx` to be out of order, as ages sorted as text are."""
    labels = [_text(label) for label in model.coords.get(dim) or ()]
    ages = [float(age[0]) for label in labels if (age := re.search(r"\d+(\.\d+)?", label))]
    if ages != sorted(ages):
        raise InputError(
            f"mx must run from the youngest age up, but its {dim} is {listed(labels)}."
        )


def _by_label(labels: dict[str, list[str]], populations: Populations) -> dict[str, list[int]]:
    """Along each dimension that is labelled by whole names or by a naming column's values.

    Nothing, unless those dimensions tell all the populations apart.
    """
    first, known = next(iter(populations), ()), {k for own in labels.values() for k in own}
    whole = [
        [separator.join(key[at] for at in order) for key in populations]
        for order in permutations(range(len(first)))
        for separator in (", ", " ")
        if separator.join(first[at] for at in order) in known
    ]
    whole.append([one.name for one in populations.values()])
    columns = dict(zip(populations.by, zip(*populations, strict=True), strict=True))
    along = {}
    for dim, own in labels.items():
        index = {label: at for at, label in enumerate(own)}
        # Under another name, a column must fill the dimension: ages might pass for numbered areas.
        others = [values for name, values in columns.items() if name not in labels]
        candidates: list[Sequence[str]] = [columns[dim]] if dim in columns else []
        candidates += [values for values in (*whole, *others) if set(values) == set(own)]
        for values in candidates:
            if len(index) == len(own) and index.keys() >= set(values):
                along[dim] = [index[value] for value in values]
                break
    return along if len(set(zip(*along.values(), strict=True))) == len(populations) else {}


def _text(label: Any) -> str:
    """As a naming column would have it."""
    if isinstance(label, tuple):
        return ", ".join(map(_text, label))
    is_whole = isinstance(label, float) and label.is_integer()
    return str(int(label) if is_whole else label).removesuffix(" 00:00:00")
