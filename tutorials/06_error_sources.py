# %% [markdown]
# # From a table to a quotable result
#
# A cross section was published in ten bins, with a statistical error, a systematic
# error and a luminosity error of 2.5%. The table says nothing about correlations. We
# want the power with which the spectrum falls. The numbers are invented.

# %%
import matplotlib.pyplot as plt
import numpy as np
from iminuit import Minuit

import robustcost as rc

pt, sigma, stat, sys = np.array(
    [
        [4.0, 254.0, 3.8, 13.0],
        [5.0, 99.6, 1.9, 4.6],
        [6.5, 32.1, 0.83, 1.3],
        [8.0, 13.9, 0.44, 0.53],
        [10.0, 5.21, 0.21, 0.19],
        [12.5, 2.15, 0.11, 0.08],
        [16.0, 0.702, 0.046, 0.03],
        [20.0, 0.301, 0.024, 0.014],
        [25.0, 0.102, 0.011, 0.006],
        [32.0, 0.0421, 0.006, 0.003],
    ]
).T


def spectrum(pt, scale, power):
    return scale * (pt / 10) ** -power


# %% [markdown]
# Say what you know. Statistical errors are independent, and the luminosity moves all
# bins by the same fraction. The correlation of the systematic error stays unknown.

# %%
errors = {
    "stat": rc.Error(stat, correlation=0),
    "sys": rc.Error(sys),
    "lumi": rc.Error(0.025, correlation=1, relative=True),
}
data = rc.Measurement(pt, sigma, errors=errors, name="dσ/dpT", unit="pb/GeV")
print(data)

# %% [markdown]
# The report holds the result to quote, its breakdown, and two tests of the model. Its
# last line tells that the statistical errors grow with the measured values, as those of
# counts do, and that the fit has allowed for this.

# %%
cost = rc.InvariantCost.from_measurement(data, spectrum)
minuit = Minuit(cost, scale=5, power=4)
print(rc.report(minuit, target="power"))

# %% [markdown]
# What is it worth to know more? `sharpen` gives the fit behind the report.


# %%
def error_of_power(measurement):
    cost = rc.InvariantCost.from_measurement(measurement, spectrum)
    return rc.sharpen(Minuit(cost, scale=5, power=4), "power").errors["power"]


for known, measurement in {
    "only the total bars": rc.Measurement(pt, sigma, data.yerror),
    "the sources": data,
    "also that sys is correlated by 0.5 to 1": data.assume({"sys": (0.5, 1)}),
}.items():
    print(f"knowing {known}: ±{error_of_power(measurement):.3f}")

# %% [markdown]
# Does it cover? Draw toys with the correlation of `sys` that is worst for the power.

# %%
sharp = rc.sharpen(minuit, "power")
print(rc.toys.coverage(cost, sharp.values, "worst", n_toys=100, rng=1, target="power"))

# %% [markdown]
# The picture marks the points that carry the result.

# %%
rc.plot.fit(sharp, label="power law", log="xy")
plt.show()
