# %% [markdown]
# # An upper limit with pyhf and an outside measurement
#
# A counting experiment searches for a signal of strength `mu`. Another experiment
# published twenty points that `mu` would raise, with error bars only.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyhf
from pyhf.contrib.viz import brazil
from pyhf.infer.intervals.upper_limits import upper_limit

import robustcost as rc
from robustcost.pyhf import HistFactoryCost, RobustModel

search = pyhf.simplemodels.uncorrelated_background([6, 9], [50, 40], [4, 4])
counts = [52, 41, *search.config.auxdata]


def excess(x, mu):
    return mu * x


x, yerror = np.linspace(0.8, 1.2, 20), 0.5
covariance = yerror**2 * rc.toys.equal_correlations(len(x), 0.9)
y = np.random.default_rng(1).multivariate_normal(0 * x, covariance, method="cholesky")

# %% [markdown]
# Treat these points in three ways: as independent, robustly, and with the covariance
# that only a tutorial can know. Sharpening makes pyhf's asymptotic formulae hold for a
# robust cost, and leaves the other models as they are.

# %%
outside = {
    "search alone": [],
    "naive": rc.MahalanobisCost(x, y, yerror**2 * np.eye(len(x)), excess),
    "robust": rc.InvariantCost(x, y, yerror, excess),
    "true covariance": rc.MahalanobisCost(x, y, covariance, excess),
}
figure, axes = plt.subplots(2, 2, figsize=(10, 7), sharex=True, layout="constrained")
expected_limits = {}
for (name, costs), ax in zip(outside.items(), axes.flat, strict=True):
    model = RobustModel(costs, search)
    data = model.observed(counts)
    scan = np.geomspace(0.05, 1 if name == "naive" else 4, 30)
    observed, expected, results = upper_limit(
        data, model.sharpened(data), scan, return_results=True
    )
    expected_limits[name] = expected[2]
    print(f"{name:16} mu < {observed:.2f} at 95% (expected {expected[2]:.2f})")
    brazil.plot_results(*results, ax=ax)
    ax.set_title(name)

factor = expected_limits["true covariance"] / expected_limits["naive"]
print(f"The naive treatment overstates the sensitivity {factor:.1f} times.")
plt.show()

# %% [markdown]
# The other direction: the pyhf model as a term of an iminuit cost.

# %%
cost = HistFactoryCost(search, counts)
minuit = cost.minuit(cost + outside["robust"]).migrad()
print(rc.report(minuit, cl=0.95, parameters="mu"))
