"""From draws of smooth rates to what a batch keeps of them, a block at a time."""

from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.diagnostics import Diagnostics
from bayes_le.models.pooled.hierarchy import Hierarchy

_BLOCK = 2**17  # cells, so that a block's arrays stay near the processor's cache


class Block(NamedTuple):
    """Some joint draws: smooth log rates by area, year and age, the scales, and area variances."""

    log_rate: Array
    scales: Array
    variances: Array


class Pooled(NamedTuple):
    """Joint draws, along the first axis, and the checks of each member.

    `survival` holds `lx` and `ex`, by draw, member and age, for only some draws and ages.
    """

    e0: Array
    scales: Array
    variances: Array
    survival: Array
    diagnostics: list[Diagnostics]


class Collector:
    """Gives each cell its own scatter, makes the life tables, and keeps little of them."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        draws: int,
        tabled: Array,
        ages: Array,
        rng: np.random.Generator,
    ) -> None:
        """`tabled` are the draws, and `ages` the age groups, for which survival is kept."""
        self.draws, self._hierarchy, self._ages, self._rng = draws, hierarchy, ages, rng
        members, areas = len(hierarchy.panel.members), len(hierarchy.panel.areas)
        self._ratios, self._grouping = hierarchy.errors.draw(rng, draws)
        tabled, self._repeats = np.unique(tabled, return_inverse=True)
        self._table_rows = np.full(draws, -1)
        self._table_rows[tabled] = np.arange(len(tabled))
        self.e0, self._variances = np.empty((draws, members)), np.empty((draws, areas), "f4")
        self._scales = np.empty((draws, len(hierarchy.scales)))
        self._survival = np.empty((2, len(tabled), members, len(ages)), "f4")

    def blocks(self, slots: Array) -> list[Array]:
        """The slots in runs that are small enough to work on at once."""
        count = -(-len(slots) * self._hierarchy.cells.seen.size // _BLOCK)
        return np.array_split(slots, min(count, len(slots)))

    def add(self, slots: Array, block: Block) -> None:
        """Fill these draws."""
        hierarchy, rows = self._hierarchy, self._table_rows[slots]
        self._scales[slots], self._variances[slots] = block.scales, block.variances
        standard = self._rng.standard_normal(block.log_rate.shape, "f4")
        draws = zip(block.log_rate, block.scales[:, -1], standard, strict=True)
        mx = np.array([hierarchy.cells.scattered(*draw) for draw in draws])
        mx *= hierarchy.errors.factor([r[slots] for r in self._ratios], self._grouping[slots])
        for members, table in hierarchy.tables(mx):
            self.e0[np.ix_(slots, members)] = table.ex[..., 0]
            for kept, column in zip(self._survival, (table.lx, table.ex), strict=True):
                kept[np.ix_(rows[rows >= 0], members)] = column[rows >= 0][..., self._ages]

    def finished(self, diagnostics: list[Diagnostics]) -> Pooled:
        """The draws, once every slot is filled."""
        survival = self._survival[:, self._repeats]
        return Pooled(self.e0, self._scales, self._variances, survival, diagnostics)
