# %% [markdown]
# # A global fit
#
# Three experiments measure one falling spectrum. The first gave only error bars. The
# other two each gave a covariance, but share systematic errors to an unknown degree.

# %%
import matplotlib.pyplot as plt
import numpy as np
from iminuit import Minuit

import robustcost as rc


def spectrum(x, norm, slope):
    return norm * np.exp(-slope * x)


rng = np.random.default_rng(2)


def experiment(x, relative_error, correlation):
    errors = relative_error * spectrum(x, 10, 0.5)
    matrix = np.outer(errors, errors) * rc.toys.equal_correlations(len(x), correlation)
    y = rng.multivariate_normal(spectrum(x, 10, 0.5), matrix, method="cholesky")
    return rc.Measurement(x, y, covariance=matrix)


hidden = experiment(np.linspace(0, 4, 16), 0.06, 0.8)
old = rc.Measurement(hidden.x, hidden.y, hidden.yerror)
near = experiment(np.linspace(0.2, 1.4, 5), 0.08, 0.5)
far = experiment(np.linspace(2.1, 5, 6), 0.10, 0.5)

# %% [markdown]
# Adding costs assumes that they are independent of each other. Measurements that may
# not be are joined instead, and become the blocks of one robust cost.

# %%
old_cost = rc.InvariantCost.from_measurement(old, spectrum)
new_cost = rc.InvariantCost.from_measurement(rc.Measurement.join([near, far]), spectrum)
costs = {"old": old_cost, "near and far": new_cost, "all": old_cost + new_cost}
print(rc.report(Minuit(costs["all"], norm=8, slope=1)))

# %% [markdown]
# For pictures of both parameters, sharpen each fit for the two together.

# %%
fits = {name: rc.sharpen(Minuit(cost, norm=8, slope=1)) for name, cost in costs.items()}
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="tight")
rc.plot.fit(old_cost, {"global fit": fits["all"].values}, ax=axes[0])
for name, minuit in fits.items():
    rc.plot.profile(rc.profile(minuit, "slope"), ax=axes[1], label=name)
    regions = [
        rc.region(minuit, "norm", "slope", cl, tight=True) for cl in (0.6827, 0.95)
    ]
    rc.plot.region(regions, ax=axes[2], label=name)
plt.show()

# %% [markdown]
# To keep an ordinary least-squares fit of the two covariances instead, ask how large
# a correlation between them could make its errors.

# %%
first, second = (rc.MahalanobisCost.from_measurement(m, spectrum) for m in (near, far))
print(rc.worst_case_errors(Minuit(first + second, norm=8, slope=1).migrad()))
