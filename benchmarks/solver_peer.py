"""One other solver on a problem from benchmarks.solver. It prints its figures as lines of JSON."""

import json
import signal
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

TOLERANCE = 1e-4  # their default; adelie's is part of its name, and 1e-7 by default


def built(p, dtype):
    """The plain lasso that equals the weighted one, and the scale of each of its columns."""
    weights = p["weights"] / p["weights"].sum()
    rows, root = len(weights), np.sqrt(weights * len(weights)).astype(dtype)
    basis = np.kron(p["annual"], p["diurnal"]).astype(dtype)
    x, scale, k = np.empty((len(p["factors"]), rows), dtype), p["factors"].copy(), 0
    for channel, lag, floor, centre, varying in zip(
        *(p[name] for name in ("channel", "lag", "threshold", "centre", "varying")), strict=True
    ):
        series = p["series"][channel]
        base = np.maximum(series[len(series) - rows - lag : len(series) - lag], floor) - dtype(
            centre
        )
        block = x[k : k + (len(basis) if varying else 1)]
        np.multiply(basis[: len(block)], base, out=block)
        mean = block @ weights.astype(dtype)
        block -= mean[:, None]
        block *= root
        variance = np.einsum("ij,ij->i", block, block) / rows
        usable = variance > 1e-4 * (variance + mean**2) + 1e-20
        scale[k : k + len(block)] *= np.sqrt(variance)
        block *= (usable / np.maximum(scale[k : k + len(block)], 1e-30)).astype(dtype)[:, None]
        k += len(block)
    y = np.where(weights > 0, p["response"], 0)
    return x.T, ((y - weights @ y) * root).astype(dtype), scale


def solver(name):
    """A function from the matrix, the response and the grid to coefficients (point, column)."""
    if name.startswith("scikit-learn"):
        from sklearn.linear_model import lasso_path

        options = {
            "precompute": "Gram" in name,
            "tol": TOLERANCE,
            "max_iter": 10**5,
            "copy_X": False,
        }
        return lambda x, y, grid: lasso_path(x, y, alphas=grid, **options)[1].T
    if name == "celer":
        from celer import celer_path

        return lambda x, y, grid: celer_path(x, y, "lasso", alphas=grid, tol=TOLERANCE)[1].T
    if name == "skglm":
        from skglm import Lasso

        def path(x, y, grid):
            lasso = Lasso(fit_intercept=False, warm_start=True, tol=1e-3 * grid[-1])
            return np.array([lasso.set_params(alpha=a).fit(x, y).coef_.copy() for a in grid])

        return path
    import adelie

    options = {"intercept": False, "early_exit": False, "progress_bar": False}
    options["tol"] = float(name.split()[1])
    return lambda x, y, grid: adelie.grpnet(
        x, adelie.glm.gaussian(y), lmda_path=grid.astype(x.dtype), **options
    ).betas.toarray()


def main(file, name, patience):
    problem, solve = dict(np.load(file)), solver(name)
    small = np.asfortranarray(np.random.default_rng(0).normal(size=(50, 9)), np.float32)
    solve(small, small[:, 0].copy(), np.array([0.1, 0.05]))  # compiling is not counted
    started = time.perf_counter()
    x, y, scale = built(problem, np.float32)
    print(
        json.dumps({"build": time.perf_counter() - started, "matrix_mb": x.nbytes / 1e6}),
        flush=True,
    )
    signal.setitimer(signal.ITIMER_REAL, patience)
    started = time.perf_counter()
    coefficients = solve(x, y, problem["grid"])
    seconds = time.perf_counter() - started
    signal.setitimer(signal.ITIMER_REAL, 0)

    def objective(b):
        residual = (y[:, None] - x @ b.T.astype(x.dtype)).astype(float)
        return (residual**2).mean(axis=0) / 2 + problem["grid"] * np.abs(b).sum(axis=1)

    gap = objective(coefficients) / objective(problem["ours"] * scale) - 1
    print(json.dumps({"solve": seconds, "gap": float(gap[np.abs(gap).argmax()])}))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
