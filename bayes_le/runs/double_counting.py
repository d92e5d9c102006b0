"""Noticing that a user's `pm.Model` observes the same counts twice, or nothing at all."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from bayes_le.data.remarks import Conflict, Doubt, Remark
from bayes_le.demography.backend import Array

# Judgement: with fewer different counts, two sets agree by chance too often. A part of a set has
# more chances to agree than the whole.
_LEAST_DISTINCT, _LEAST_DISTINCT_IN_PART = 2, 5


def review_observations(model: Any) -> list[Remark]:
    """What is wrong with the observations, which no check of the sampler could see."""
    if not model.observed_RVs and not model.potentials and "expected_deaths" in model.named_vars:
        return [Conflict("unobserved", "The model observes nothing, so these draws are its prior.")]
    said = (
        "The model observes the same counts twice, as {first} and as {second}, so its intervals "
        "are too narrow. To replace a built-in likelihood, use build(data, likelihood=False)."
    )
    found: dict[tuple[str, str], Remark] = {}
    observed = {one.name for one in model.observed_RVs}
    for (first, one), (second, other) in combinations(_data_of_terms(model), 2):
        if first in observed and _are_same_counts(one, other):
            # A potential may use the counts for something else, such as weights.
            kind = Conflict if second in observed else Doubt
            found[first, second] = kind("observed_twice", said, first=first, second=second)
    return list(found.values())


def _data_of_terms(model: Any) -> Iterator[tuple[str, Array]]:
    """Each observed variable's values, and then each array that a potential is made from."""
    from pytensor.graph.traversal import ancestors

    for one in model.observed_RVs:
        yield one.name, np.asarray(model.rvs_to_values[one].eval(mode="FAST_COMPILE"), float)
    for one in model.potentials:
        for leaf in ancestors([one], blockers=[*model.basic_RVs, *model.deterministics]):
            if leaf.owner is None and getattr(leaf, "ndim", None):
                yield one.name, np.asarray(leaf.eval(mode="FAST_COMPILE"), float)


def _are_same_counts(one: Array, other: Array) -> bool:
    """Whether the counts above 0 are the same, or one set is a run of the other.

    A discrete likelihood holds a fractional count rounded or truncated.
    """
    pairs = [(one, other)]
    for whole in (np.floor, np.round):
        pairs += [(whole(one), other), (one, whole(other))]
    for pair in pairs:
        short, long = sorted((values[values > 0] for values in pair), key=len)
        distinct = len(np.unique(short))
        if distinct >= _LEAST_DISTINCT and np.array_equal(np.sort(short), np.sort(long)):
            return True
        if distinct >= _LEAST_DISTINCT_IN_PART and short.tobytes() in long.tobytes():
            return True
    return False
