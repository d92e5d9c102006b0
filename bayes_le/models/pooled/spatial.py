"""The part of areas' levels that they share with their region and their neighbours.

It is a Gaussian Markov random field, with a sparse precision, so thousands of areas stay cheap.
"""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from bayes_le.demography.backend import Array
from bayes_le.models.pooled.panels import Panel

_BLOCK = 256  # columns solved at once, by judgement


class SpatialEffect(NamedTuple):
    """Effects of precision `root.T @ root`, and the position of each area's among them."""

    name: str
    root: Any
    index: Array


def spatial_effects(panel: Panel) -> list[SpatialEffect]:
    """Those that the user asked for."""
    effects = []
    if panel.regions is not None:
        regions, index = np.unique(panel.regions, return_inverse=True)
        effects.append(SpatialEffect("within", sparse.eye_array(len(regions), format="csr"), index))
    if panel.pairs is not None:
        count = len(panel.areas)
        effects.append(
            SpatialEffect("neighbours", _icar_root(panel.pairs, count), np.arange(count))
        )
    return effects


def _icar_root(pairs: Array, count: int) -> Any:
    """The root of an ICAR's precision, scaled as in BYM2, with a level for each component.

    Adding 1/n to the diagonal of a component of n areas gives that level a variance of 1. So an
    island is standard normal, and no sum need be held at zero.
    """
    rows = np.arange(len(pairs)).repeat(2)
    signs = np.tile([1.0, -1.0], len(pairs))
    incidence = sparse.csr_array((signs, (rows, pairs.ravel())), (len(pairs), count))
    laplacian = incidence.T @ incidence
    component = csgraph.connected_components(laplacian, directed=False)[1]
    sizes = np.bincount(component)
    # With one area of each component pinned, the inverse differs from the ICAR's only by means.
    pinned = np.zeros(count)
    pinned[np.unique(component, return_index=True)[1]] = 1
    solve = _factorise(laplacian + sparse.diags_array(pinned)).solve
    diagonal = np.concatenate(
        [
            solve(np.eye(count, min(_BLOCK, count - first), -first)).diagonal(-first)
            for first in range(0, count, _BLOCK)
        ]
    )
    means = solve(1 / sizes[component])
    variances = diagonal - 2 * means + (np.bincount(component, means) / sizes)[component]
    geometric_mean = np.exp(np.bincount(component, np.log(np.maximum(variances, 1e-12))) / sizes)
    scaled = sparse.diags_array(np.sqrt(geometric_mean[component[pairs[:, 0]]])) @ incidence
    return sparse.vstack([scaled, sparse.diags_array(sizes[component] ** -0.5)], format="csr")


def _factorise(precision: Any) -> Any:
    """SciPy has no sparse Cholesky factor, but its LU without pivoting is as good."""
    symmetric = {"SymmetricMode": True}
    return splu(precision.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric)


def prior_draws(root: Any, count: int, rng: np.random.Generator) -> Array:
    """Rows of effects whose precision has this root."""
    return _factorise(root.T @ root).solve(root.T @ rng.standard_normal((root.shape[0], count))).T


def log_determinant(precision: Any) -> float:
    """Of a sparse precision."""
    return float(np.log(_factorise(precision).U.diagonal()).sum())


class SpatialField:
    """All spatial effects as one: they lie end to end, and add up to a value for each area."""

    def __init__(self, effects: list[SpatialEffect]) -> None:
        self.names, roots = [e.name for e in effects], [e.root for e in effects]
        self.counts = np.array([root.shape[1] for root in roots])
        design = [sparse.eye_array(e.root.shape[1], format="csr")[e.index] for e in effects]
        self.design = sparse.hstack(design, format="csr")
        self.design_transpose = self.design.T
        # The posterior precision is a weighted sum of these rows' outer products. Its entries are
        # linear in the weights, and building it afresh would take longer than factorising it.
        rows = sparse.vstack([sparse.block_diag(roots), self.design], "csc")
        self.row_counts, self.root = [root.shape[0] for root in roots], rows.T
        self.sparsity = (abs(rows.T) @ abs(rows)).tocsc().sorted_indices()
        entries = self.sparsity.tocoo()
        self.entries = rows[:, entries.row].multiply(rows[:, entries.col]).T.tocsr()


class FieldPosterior:
    """The field, given its effects' standard deviations and the data's information in each area.

    Arrays have the areas along their first axis.
    """

    def __init__(self, field: SpatialField, sds: Mapping[str, float], information: Array) -> None:
        self.information, self._field = information, field
        self._sd = np.array([sds[name] for name in field.names])
        self._row_weights = np.concatenate([np.repeat(self._sd**-2, field.row_counts), information])
        precision = copy.copy(field.sparsity)
        precision.data = field.entries @ self._row_weights
        self._factor = _factorise(precision)

    @property
    def log_determinant(self) -> float:
        """Of the precision of the effects, in units of their standard deviations."""
        log_jacobian = 2 * self._field.counts @ np.log(self._sd)
        return float(np.log(self._factor.U.diagonal()).sum() + log_jacobian)

    def solve(self, linear_terms: Array) -> Array:
        """The covariance times these columns: the mean, if they are the data's linear terms."""
        return self._field.design @ self._factor.solve(self._field.design_transpose @ linear_terms)

    def noise(self, count: int, rng: np.random.Generator) -> Array:
        """Columns of draws about the mean, by perturbing the linear term."""
        perturbation = np.sqrt(self._row_weights)[:, None] * rng.standard_normal(
            (len(self._row_weights), count)
        )
        return self._field.design @ self._factor.solve(self._field.root @ perturbation)
