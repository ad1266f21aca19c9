"""Means over basins, with errors from the joint covariance of their cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaincinv

from swe_model.core.arrays import Array
from swe_model.core.grid import Domain
from swe_model.geostat.covariance import outer

_EVEN_SHARE = 0.3
"""Of the mean snowiness is added to each cell's, so that land which is usually bare is sampled."""
_ERROR_SAMPLE = (20_000, 40, 240)
_SERIES_SAMPLE = (4_000, 16, 1_500)
"""Cells that stand for the basins: in all, and the least and the most for one basin."""


@dataclass(frozen=True)
class Totals:
    """Area means: one for each basin, then one for the whole domain."""

    mean_mm: Array
    sd_mm: Array

    def quantile_mm(self, level: float) -> Array:
        """From the gamma distribution with this mean and sd, which stays above zero.

        A basin that is mapped all but bare may yet have thin snow. Its upper quantiles are those
        of a mean of half its sd, below which a gamma's would fall back toward zero.
        """
        mean_mm = np.maximum(self.mean_mm, self.sd_mm / 2 if level > 0.5 else 0)
        uncertain = (mean_mm > 0) & (self.sd_mm > 0)
        shape = np.where(uncertain, mean_mm / self.sd_mm.clip(1e-9), 1).clip(0.5) ** 2
        return mean_mm * np.where(uncertain, gammaincinv(shape, level) / shape, 1)


def area_weights(domain: Domain) -> csr_array:
    """Each cell's share of each basin's area and of the domain's, `(basin + 1, cell)`."""
    basins, cells = domain.basins, len(domain.cells)
    data = np.concatenate([basins.cell_area_km2, domain.cell_area_km2], dtype=float)
    columns = np.concatenate([basins.cells, np.arange(cells, dtype=np.int32)], dtype=np.int32)
    starts = np.append(basins.starts, len(data)).astype(np.int32)
    for start, end in pairwise(starts.tolist()):
        data[start:end] /= data[start:end].sum()
    return csr_array((data, columns, starts), shape=(len(basins) + 1, cells))


def totals(
    weights: csr_array,
    weeks: Sequence[tuple[Array, Array]],
    correlations: Callable[[list[Array]], Iterable[Array]],
) -> list[Totals]:
    """The totals of some `weeks`, each given as its cells' mean and sd.

    The variance of a mean is `v' R v`, with `v` each cell's weight times its sd. `correlations`
    gives R, `(week, cell, cell)`, for each of some groups of cell indices. In a large basin, the
    mean correlation between different cells comes from a sample drawn in proportion to `v`.
    """
    count = weights.shape[0]
    size = _sample_size(count, *_ERROR_SAMPLE)
    variance, groups, factors = np.zeros((len(weeks), count)), {}, []
    for basin in range(count):
        cells, weight = _row(weights, basin)
        v = np.array([sd_mm[cells] for _, sd_mm in weeks])
        v *= weight
        if np.count_nonzero(v.any(axis=0)) > size:
            variance[:, basin] = np.einsum("wc,wc->w", v, v)
            picked, factor = _sampled(v, size if basin < count - 1 else _ERROR_SAMPLE[2])
        else:
            picked = np.flatnonzero(v.any(axis=0))
            factor = outer(v[:, picked].astype(float))
        if factor.size:
            groups[basin] = cells[picked]
            factors.append(factor)
    if groups:
        matrices = correlations(list(groups.values()))
        for basin, factor, correlation in zip(groups, factors, matrices, strict=True):
            variance[:, basin] += (factor * correlation).sum(axis=(1, 2))
    sds_mm = np.sqrt(variance.clip(0))
    return [Totals(weights @ mean, sd) for (mean, _), sd in zip(weeks, sds_mm, strict=True)]


def representative_cells(weights: csr_array, snowiness: Array) -> tuple[Array, csr_array]:
    """Cells, and weights on them, that give nearly the same means at a fraction of the cost.

    They are spread evenly over the range of `snowiness`, more densely where it is high.
    """
    size = _sample_size(weights.shape[0], *_SERIES_SAMPLE)
    rows = []
    for basin in range(weights.shape[0]):
        cells, weight = _row(weights, basin)
        if len(cells) > size:
            order = np.argsort(snowiness[cells], kind="stable")
            cells, weight = cells[order], weight[order]
            density = snowiness[cells] + _EVEN_SHARE * (weight @ snowiness[cells]) + 1e-9
            is_domain = basin == weights.shape[0] - 1
            picked, share = _systematic(weight * density, _SERIES_SAMPLE[2] if is_domain else size)
            cells, weight = cells[picked], share * (weight @ density) / density[picked]
        rows.append((cells, weight))
    chosen, column = np.unique(np.concatenate([cells for cells, _ in rows]), return_inverse=True)
    starts = np.cumsum([0, *(len(cells) for cells, _ in rows)])
    data = np.concatenate([weight for _, weight in rows])
    return chosen, csr_array((data, column, starts), shape=(len(rows), len(chosen)))


def _row(weights: csr_array, basin: int) -> tuple[Array, Array]:
    span = slice(weights.indptr[basin], weights.indptr[basin + 1])
    return weights.indices[span], weights.data[span]


def _sample_size(basins: int, total: int, least: int, most: int) -> int:
    return min(max(total // basins, least), most)


def _sampled(v: Array, size: int) -> tuple[Array, Array]:
    """Indices, and factors on their R that estimate the sum of `v_i v_j R_ij` over unequal pairs.

    The weeks of `v`, `(week, cell)`, share the sample. It is drawn in proportion to the sum of
    their shares, and each week weighs a cell by its own part in that (importance sampling).
    """
    total = v.sum(axis=1, dtype=float)
    mass = (1 / total.clip(1e-20)).astype(v.dtype) @ v
    picked, pairs = _pairs(mass, size)
    pairs = pairs * outer(v[:, picked] / mass[picked].astype(float))
    unequal = total**2 - np.einsum("wc,wc->w", v, v)
    return picked, pairs * (unequal / pairs.sum(axis=(1, 2)).clip(1e-100))[:, None, None]


def _pairs(mass: Array, size: int) -> tuple[Array, Array]:
    """Distinct indices, and how much each pair counts in a mean over all unequal pairs.

    Two are drawn at random from each stratum of equal mass, and stand for all its own pairs.
    Evenly spaced draws would hold no close pair, or fall in step with the grid's rows.
    """
    cumulative, stratum = np.cumsum(mass, dtype=float), np.arange(size // 2).repeat(2)
    position = (stratum + np.random.default_rng(0).random(len(stratum))) / (size // 2)
    picked, draw = np.unique(
        cumulative.searchsorted(position * cumulative[-1]), return_inverse=True
    )
    drawn = np.eye(len(picked))[draw]
    pairs = drawn.T @ (1.0 + (stratum[:, None] == stratum)) @ drawn
    np.fill_diagonal(pairs, 0)
    return picked, pairs


def _systematic(mass: Array, size: int) -> tuple[Array, Array]:
    """Evenly spaced draws in proportion to `mass`: the distinct indices, and their shares."""
    cumulative = np.cumsum(mass, dtype=float)
    drawn = cumulative.searchsorted((np.arange(size) + 0.5) / size * cumulative[-1])
    picked, count = np.unique(drawn, return_counts=True)
    return picked, count / size
