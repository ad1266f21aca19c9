"""One engine for simple, ordinary and universal kriging."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv

from swe_model.core.arrays import Array


@dataclass(frozen=True)
class Kriging:
    """A solved system. With covariance C and drift F, `inverse` is that of [[C, F], [F', 0]].

    No drift gives simple kriging and a column of ones ordinary kriging. A variogram serves as
    the covariance `-gamma` when the drift has a constant.

    >>> system = Kriging.solve(np.eye(2), np.array([300.0, 340.0]), np.ones((2, 1)))
    >>> mean, variance = system.predict(np.zeros((1, 2)), 1.0, np.ones((1, 1)))
    >>> float(mean[0]), float(variance[0])
    (320.0, 1.5)
    """

    inverse: Array
    values: Array

    @classmethod
    def solve(cls, covariance: Array, values: Array, drift: Array | None = None) -> "Kriging":
        """Shapes: `covariance` with noise `(n, n)`, `values` `(n, ...)`, `drift` `(n, k)`."""
        if drift is not None:
            corner = np.zeros((drift.shape[1], drift.shape[1]))
            covariance = np.block([[covariance, drift], [drift.T, corner]])
        return cls(inv(covariance), values)

    @property
    def coefficients(self) -> Array:
        """The weights of the covariances, then of the drift, in the predictor."""
        return self.inverse[:, : len(self.values)] @ self.values

    def predict(
        self, cross: Array, variance: Array | float, drift: Array | None = None
    ) -> tuple[Array, Array]:
        """Mean and variance at places with `(m, n)` covariances to the data and `(m, k)` drift."""
        right = _beside(cross, drift)
        explained = np.einsum("ij,ij->i", right @ self.inverse, right)
        return right @ self.coefficients, np.maximum(variance - explained, 0)

    def error_covariance(self, cross: Array, prior: Array, drift: Array | None = None) -> Array:
        """The joint covariance of the errors at places whose own covariance is `prior`."""
        right = _beside(cross, drift)
        return prior - right @ self.inverse @ right.T

    def leave_out(self, groups: list[Array]) -> tuple[Array, Array]:
        """Predict the first datum of each group from the data outside the group (Dubrule 1983).

        The group's residuals are `Q_gg^-1 (Q z)_g`, with covariance `Q_gg^-1`.
        """
        coefficients = self.coefficients
        mean, variance = np.empty((len(groups), *self.values.shape[1:])), np.empty(len(groups))
        for i, group in enumerate(groups):
            covariance = np.linalg.inv(self.inverse[np.ix_(group, group)])
            mean[i] = self.values[group[0]] - covariance[0] @ coefficients[group]
            variance[i] = covariance[0, 0]
        return mean, variance


def _beside(cross: Array, drift: Array | None) -> Array:
    return cross if drift is None else np.hstack([cross, drift])
