"""Noticing that a user's `pm.Model` observes the same counts twice, or nothing at all."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from bayes_le.data.remarks import Conflict, Doubt, Remark
from bayes_le.demography.backend import Array

_COINCIDENCE = 0.005  # judgement: counts that would agree by chance less often are the same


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
    """Whether one set of counts is all or part of the other, beyond what chance would give."""
    pairs = [(one, other), (one.T, other)]
    for whole in (np.floor, np.round):  # as a discrete likelihood holds a fractional count
        pairs += [(whole(one), other), (one, whole(other))]
    for pair in pairs:
        part, full = sorted((values[np.isfinite(values)] + 0.0 for values in pair), key=len)
        remaining = iter(full.tolist())
        if len(part) < 2 or not all(count in remaining for count in part.tolist()):
            continue
        is_run = part.tobytes() in full.tobytes()
        ways = len(full) - len(part) + 1 if is_run else math.comb(len(full), len(part))
        # Two Poisson counts with the mean n are equal with probability near 1 / sqrt(4 pi n).
        log_chance = math.log(ways) - np.log1p(4 * np.pi * np.abs(part)).sum() / 2
        if log_chance < math.log(_COINCIDENCE):
            return True
    return False
