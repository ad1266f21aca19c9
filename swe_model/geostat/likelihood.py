"""The variances of a sum of covariance components, by penalised likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from swe_model.core.arrays import Array
from swe_model.core.places import Places

_PRIOR_LOG_SD = 1.0
"""A domain's variances are expected within a factor e of the typical ones."""


@dataclass(frozen=True)
class Block:
    """Values with mean outer product `moments` and covariance `fixed + sum(v * components)`."""

    components: Array
    fixed: Array
    moments: Array


def compact_blocks(places: Places, size: int) -> list[Array]:
    """Split places into compact groups of at most `size`, by halving along the longest axis."""

    def split(members: Array) -> list[Array]:
        if len(members) <= size:
            return [members]
        xyz = places.xyz_km[members]
        order = members[np.argsort(xyz[:, xyz.std(axis=0).argmax()], kind="stable")]
        return split(order[: len(order) // 2]) + split(order[len(order) // 2 :])

    return split(np.arange(len(places))) if len(places) else []


def fit_variances(blocks: list[Block], typical: Array, replicates: float = 1) -> Array:
    """Maximise the blocks' joint Gaussian likelihood, with a lognormal prior about `typical`.

    With `C = fixed + sum_k v_k components_k` and moments M in each block, v `(k,)` minimises

        replicates sum over blocks (log det C + trace C^-1 M) + sum_k log(v_k / typical_k)^2.

    The prior steadies a domain of ten stations; a thousand stations overrule it.
    """

    def cost(log_ratio: Array) -> tuple[float, Array]:
        variances = typical * np.exp(log_ratio)
        total, slope = 0.0, np.zeros(len(typical))
        for block in blocks:
            root = cho_factor(block.fixed + np.tensordot(variances, block.components, 1))
            precision = cho_solve(root, np.eye(len(block.fixed)))
            weighted = precision @ block.moments
            total += 2 * np.log(np.diag(root[0])).sum() + np.trace(weighted)
            slope += np.tensordot(block.components, precision - weighted @ precision, 2)
        pull = log_ratio / _PRIOR_LOG_SD**2
        value = float(replicates * total + log_ratio @ pull) / 2
        return value, replicates * slope * variances / 2 + pull

    start, bounds = np.zeros(len(typical)), [(-5, 4)] * len(typical)
    best = minimize(cost, start, jac=True, bounds=bounds, options={"maxiter": 30, "ftol": 1e-6})
    return typical * np.exp(best.x)
