"""Proportional fairness by simplicial decomposition (von Hohenbalken, 1977).

The rates are a mix of corners of the feasible set. SciPy finds the best mix of the corners so far,
and an exact LP finds the corner that the gradient points to. The sum of logarithms is concave, so
what that corner gains along the gradient bounds the distance from the optimum.
"""

import numpy as np
from gmpy2 import mpq

_GAP = 1e-10  # in the logarithm of the mean
_NO_RATE = 1e-9  # of what a demand could get if the others had no minimums


def fair_rates(lp):
    """Exact feasible rates whose mean is within _GAP of the best; 0 for a demand left out."""

    def corner(cost):
        x = lp.optimum([*cost, 0], lp.minimums).x
        return [sum(row[j] * x[j] for j in x if j < len(row)) for row in lp.rate]

    best_for = [corner(row) for row in lp.rate]
    served = [
        k for k, row in enumerate(lp.rate) if best_for[k][k] > _NO_RATE * lp.best([*row, 0], [])
    ]
    if not served:
        return [0] * lp.count
    corners = [best_for[k] for k in served]
    weights = np.array([lp.reader.weight[k] for k in served])
    weights /= weights.sum()
    for _ in range(100):
        points = np.array([[float(c[k] / best_for[k][k]) for c in corners] for k in served])
        mix = [mpq(share) for share in _best_mix(points, weights)]
        rates = {
            k: sum(m * c[k] for m, c in zip(mix, corners, strict=True)) / sum(mix) for k in served
        }
        slope = {k: mpq(weight) / rates[k] for k, weight in zip(served, weights, strict=True)}
        corners.append(corner([route.worth * slope.get(route.demand, 0) for route in lp.routes]))
        if sum(slope[k] * (corners[-1][k] - rates[k]) for k in served) <= _GAP:
            return [rates.get(k, 0) for k in range(lp.count)]
    raise AssertionError("the duality gap did not close")


def _best_mix(points, weights):
    """The shares s >= 0 that maximise weights . ln(points s) - sum(s); they add up to 1."""
    from scipy import optimize  # slow to import, and most tests do not need it

    def cost(shares):
        rates = np.maximum(points @ shares, 1e-30)
        return shares.sum() - weights @ np.log(rates), 1 - (weights / rates) @ points

    count = points.shape[1]
    shares = optimize.minimize(
        cost,
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        options={"ftol": 1e-16, "maxiter": 500},
    ).x.clip(0)
    # SLSQP stops at about 8 digits. Newton's method finds the rest: its quadratic model is a
    # least-squares problem over the simplex, which a last row and a rescaling turn into NNLS.
    root = np.sqrt(weights)
    for _ in range(4):
        relative = points / (points @ shares)[:, None]
        rows = np.vstack([root[:, None] * (relative - 2), np.ones(count)])
        shares = optimize.nnls(rows, np.append(np.zeros(len(root)), 1), maxiter=1000)[0]
        shares /= shares.sum()
    return shares
