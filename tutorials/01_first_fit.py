# %% [markdown]
# # A first fit
#
# Thirty points were published with error bars, and nothing else. Most of each error
# is common to all points, which the fit does not know.

# %%
import matplotlib.pyplot as plt
import numpy as np
from iminuit import Minuit
from iminuit.cost import LeastSquares

import robustcost as rc


def line(x, offset, slope):
    return offset + slope * x


truth = {"offset": 1.0, "slope": 0.5}
x, yerror, correlation = np.linspace(-1, 1, 30), 0.2, 0.9
covariance = yerror**2 * rc.toys.equal_correlations(len(x), correlation)
rng = np.random.default_rng(4)
y = rng.multivariate_normal(line(x, **truth), covariance, method="cholesky")

# %% [markdown]
# State the errors, fit, and ask for the report. It says which result to quote.

# %%
data = rc.Measurement(x, y, yerror)
cost = rc.InvariantCost.from_measurement(data, line)
report = rc.report(Minuit(cost, offset=0, slope=0), cl=0.95)
print(report)

# %% [markdown]
# Least squares takes the points as independent, and misses the true offset.

# %%
naive = LeastSquares(x, y, yerror, line)
intervals = {
    "least squares": rc.interval(Minuit(naive, offset=0, slope=0), "offset", cl=0.95),
    "robustcost": report.parameters["offset"].sharpened,
}
for name, found in intervals.items():
    verdict = "holds" if truth["offset"] in found else "MISSES"
    print(f"{name}: {found.lower:.2f} to {found.upper:.2f} at 95% {verdict} the truth")

# %% [markdown]
# That was no bad luck. Repeat the experiment, and count how often each covers.

# %%
for name, own in {"least squares": naive, "robustcost": cost}.items():
    study = rc.toys.coverage(
        own, truth, correlation, n_toys=100, rng=1, cl=0.95, target="offset"
    )
    print(f"{name}: covers in {study.sharpened['offset'].coverage:.0%} of the toys")

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
left.errorbar(x, y, yerror, fmt="ok", markersize=3, linewidth=0.8, label="data")
left.plot(x, line(x, **truth), "C3", label="truth")
left.set(xlabel="x", ylabel="y", title="Data with a hidden correlation of 0.9")
left.locator_params(nbins=5)
left.legend()
for name, found in intervals.items():
    right.plot([found.lower, found.upper], [name] * 2, "C0|-", markersize=10)
    right.plot(found.best, name, "C0o")
right.axvline(truth["offset"], color="C3")
right.set(xlabel="offset", ylim=(1.7, -0.7), title="What each fit claims at 95%")
figure.savefig("first_fit.png")
print("The picture is in first_fit.png")
plt.show()
