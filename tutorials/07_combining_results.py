# %% [markdown]
# # Combining the results of several experiments
#
# Several experiments have measured the mass of the W boson. They share parton densities
# and theory, so their errors are correlated, but nobody has published by how much.
#
# The values, in MeV, are the results of the LEP combination (2013), D0 (2012), CDF
# (2022), LHCb (2021), ATLAS (2024) and CMS (2024). This is an exercise, and no
# substitute for a combination by the experiments themselves.

# %%
import matplotlib.pyplot as plt
import numpy as np
from iminuit import Minuit

import robustcost as rc

results = {
    "LEP": (80376, 25, 22),
    "D0": (80375, 11, 20),
    "CDF": (80433.5, 6.4, 6.9),
    "LHCb": (80354, 23, 22),
    "ATLAS": (80366.5, 9.8, 12.5),
    "CMS": (80360.2, 2.4, 9.6),
}
mass, stat, sys = np.transpose(list(results.values()))

# %% [markdown]
# The names serve as x. Statistical errors of different experiments are independent,
# and the correlation of the rest stays unknown.

# %%
errors = {"stat": rc.Error(stat, correlation=0), "sys": rc.Error(sys)}
data = rc.Measurement(list(results), mass, errors=errors, name="W mass", unit="MeV")


def constant(x, mass):
    return mass


def fit(measurement):
    cost = rc.InvariantCost.from_measurement(measurement, constant)
    return Minuit(cost, mass=80_400).migrad()


print(rc.report(fit(data)))

# %% [markdown]
# The report warns twice. The results disagree for any correlation, so no average of
# them can be trusted. And the paper's interval has shrunk because of that very
# disagreement, while the sharpened one has not.
#
# The largest pull names only one side of the conflict. Leave out each result in turn
# to see which one the others cannot live with.

# %%
names = np.array(list(results))
for name in names:
    pvalue = rc.goodness_of_fit(fit(data.select(names != name))).pvalue
    print(f"without {name:5}  p = {pvalue:.2g}")

# %% [markdown]
# Statistics cannot tell which experiment is right. A note would give the average of
# those that agree, and say what it leaves out and why.

# %%
agreeing = fit(data.select(names != "CDF"))
print(rc.report(agreeing))

rc.plot.fit(rc.sharpen(agreeing))
plt.show()
