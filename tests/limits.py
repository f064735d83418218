"""The narrowest errors that can cover, from solvers that know nothing of shares."""

import warnings

import numpy as np
from scipy import optimize


def limit(jacobian, bars, aim):
    """Return the largest aim·δ with |Jδ| ≤ bars, and the least favourable matrix."""
    design = jacobian / np.asarray(bars, float).reshape(-1, 1)
    sides = np.vstack([design, -design])
    found = optimize.linprog(-aim, sides, np.ones(len(sides)), bounds=(None, None))
    v = np.clip(design @ found.x, -1, 1)
    return -found.fun, np.outer(v, v) + np.diag(1 - v**2)


def worst_error(weights, known=None, unknown=()):
    """An estimate's largest error. Each unknown source lists its units' factors."""
    variance = 0 if known is None else weights @ known @ weights
    for units in unknown:
        sizes = [np.sqrt(np.sum((weights @ factor) ** 2) + 1e-14) for factor in units]
        variance += sum(sizes) ** 2
    return np.sqrt(variance)


def convex_limit(jacobian, aim, known=None, unknown=()):
    """Minimise `worst_error` over all unbiased weights."""
    start = np.linalg.pinv(jacobian).T @ aim
    free = np.linalg.svd(jacobian)[0][:, jacobian.shape[1] :]

    def error(step):
        return worst_error(start + free @ step, known, unknown)

    step = np.zeros(free.shape[1])
    for method in "BFGS", "SLSQP", "BFGS":
        step = optimize.minimize(error, step, method=method, tol=1e-10).x
    return error(step)


def single_points(sizes, rows=slice(None), n=None):
    """The factors of points that each stand alone."""
    return list((np.eye(n or len(sizes))[rows] * np.c_[sizes])[:, :, None])


def factor_of(matrix, rows=slice(None), n=None):
    """The factor of a covariance of some of n points."""
    values, vectors = np.linalg.eigh(matrix)
    return np.eye(n or len(matrix))[rows].T @ vectors * np.sqrt(np.maximum(values, 0))


def weights_of(sharp, index):
    """How the estimate of a linear fit of one term moves with each point."""
    cost, y = sharp.cost, sharp.cost.y.copy()
    at, n = np.array(sharp.values), sharp.npar
    shifts = np.diag(np.array(sharp.errors))

    def gradient():
        return np.array([cost(*(at + s)) - cost(*(at - s)) for s in shifts]) / 2

    here, weights = gradient(), []
    for step in np.eye(len(y)):
        cost.y = y + step
        slope = (gradient() - here) / np.diag(shifts)
        weights.append(-(np.array(sharp.covariance).reshape(n, n) @ slope)[index] / 2)
    cost.y = y
    return np.array(weights)


def semidefinite_limit(jacobian, aim, known, sizes, lower, upper):
    """The largest error of least squares over all valid correlations of a range."""
    import cvxpy as cp

    n, off = len(sizes), ~np.eye(len(sizes), dtype=bool)
    matrix, step = cp.Variable((n, n), PSD=True), cp.Variable(jacobian.shape[1])
    moved = cp.reshape(jacobian @ step, (n, 1), order="F")
    covariance = known + cp.multiply(np.outer(sizes, sizes), matrix)
    constraints = [
        cp.diag(matrix) == 1,
        matrix[off] >= np.broadcast_to(lower, (n, n))[off],
        matrix[off] <= np.broadcast_to(upper, (n, n))[off],
        cp.bmat([[covariance, moved], [moved.T, np.ones((1, 1))]]) >> 0,
    ]
    with warnings.catch_warnings():
        # The optimum lies on the edge of the cone, where the solver keeps fewer digits.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        return cp.Problem(cp.Maximize(aim @ step), constraints).solve(solver="CLARABEL")


def least_squares(design, y, covariance):
    """Return the estimates, their covariance and their weights."""
    weighted = np.linalg.solve(covariance, design)
    inverse = np.linalg.inv(design.T @ weighted)
    return inverse @ weighted.T @ y, inverse, inverse @ weighted.T
