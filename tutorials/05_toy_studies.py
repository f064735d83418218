# %% [markdown]
# # The paper's toy studies
#
# Each figure compares the significance level that a statistic assumes with the one
# that it really has. Above the diagonal, it rejects the truth too often.

# %%
import matplotlib.pyplot as plt
import numpy as np

import robustcost as rc

statistics = {
    "naive": rc.Naive(),
    "fitted": rc.Fitted(),
    "invariant 1": rc.Invariant(alpha=1),
    "invariant 2": rc.Invariant(alpha=0),
    "invariant 3": rc.Invariant(alpha=2 / 3),
}


def study(names, matrix, n_points):
    size = 10, 3 * len(names)
    figure, rows = plt.subplots(len(names), 2, figsize=size, layout="constrained")
    figure.suptitle(f"{n_points} points, {matrix.__name__.replace('_', ' ')}")
    for name, axes in zip(names, rows, strict=True):
        results = {
            f"ρ = {rho}": rc.toys.significance(
                statistics[name], matrix(n_points, rho), n_toys=100_000, rng=1
            )
            for rho in (0, 0.5, 0.9, 0.99)
        }
        rc.plot.significance(results, ax=axes)[0].set_title(name)
        level, error = (
            results["ρ = 0.9"].actual(0.0027),
            results["ρ = 0.9"].error(0.0027),
        )
        print(f"{name}, ρ = 0.9: an assumed 0.0027 is really {level:.4f} ± {error:.4f}")
    plt.show()


study(statistics, rc.toys.equal_correlations, 10)

# %% [markdown]
# Here correlations fall with the distance between points, and turn negative. They
# never become total, so the invariant statistic gains little over the fitted one.

# %%
study(["fitted", "invariant 3"], rc.toys.banded_correlations, 100)

# %% [markdown]
# ## The accepted regions of two points
#
# At 0.5, 1, 2 and 3 standard deviations, over toys with a correlation of 0.9.

# %%
axis = np.linspace(-4, 4, 401)
z = np.stack(np.meshgrid(axis, axis), axis=-1)
levels = np.sort(rc.Naive().pvalue([[0.5], [1], [2], [3]]))
toys = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 1000)
figure, axes = plt.subplots(1, 5, figsize=(15, 3.7), sharey=True, layout="constrained")
for (name, statistic), ax in zip(statistics.items(), axes, strict=True):
    ax.plot(*toys.T, ".", color="0.7", markersize=2, zorder=0)
    ax.contour(axis, axis, statistic.pvalue(z), levels, colors="C0")
    ax.set(title=name, xlabel="$z_1$", aspect="equal")
axes[0].set_ylabel("$z_2$")
plt.show()
