# %% [markdown]
# # The paper's neutrino data
#
# This rebuilds both tables of arXiv:2102.06172 and its comparison plots. Get the ROOT
# files from https://github.com/ast0815/covfit, install uproot and hist, and name the
# folder that holds the files: `python tutorials/04_neutrino_data.py FOLDER`.
# `neutrino_files.py`, beside this script, reads them.
#
# The printed p-values follow three conventions that the paper does not state:
#
# 1. MiniBooNE's normalisation error is relative to the prediction. robustcost's default
#    is the data.
# 2. The "full" rows count one degree of freedom for each entry. robustcost's default
#    is the rank of the covariance, which is one less for a shape.
# 3. MINERvA's antineutrino bin areas run over the transposed histogram, so they do not
#    match their bins. robustcost's default is each bin's own area.

# %%
import sys

import matplotlib.pyplot as plt
import neutrino_files
import numpy as np
from iminuit import Minuit

import robustcost as rc

folder = sys.argv[1] if len(sys.argv) == 2 else input("Folder with the ROOT files: ")
tables = neutrino_files.paper_comparisons(folder)
for key, table in tables.items():
    print(*key, table, end="\n\n")

# %%
figure, axes = plt.subplots(2, 2, figsize=(14, 9), layout="tight")
shown = [key for key in tables if key[2] == "shape_and_norm"]
for key, ax in zip(shown, axes.flat, strict=True):
    rc.plot.comparison(tables[key], ax=ax).set_title(" ".join(key[:2]))
plt.show()

# %% [markdown]
# ## Is the decomposition safe?
#
# Splitting data into a shape and a normalisation is not linear. Draw toys from
# MINERvA's covariance, and split each of them.

# %%
minerva, minerva_models = neutrino_files.minerva(folder, "nu")
split = minerva.shape_and_norm()
correlation = minerva.covariance / np.outer(minerva.yerror, minerva.yerror)
studies = {
    name: rc.toys.significance(
        statistic,
        correlation,
        n_toys=50_000,
        rng=1,
        transform=lambda z: split.pulls(minerva.y + z * minerva.yerror),
    )
    for name, statistic in {"naive": rc.Naive(), "invariant": rc.Invariant()}.items()
}
plt.figure(figsize=(10, 4), layout="tight")
rc.plot.significance(studies)
plt.show()

# %% [markdown]
# ## A global fit
#
# Scale and tilt one prediction, with the same two parameters for both experiments.
# This shows the tools, and is no physics result. MINERvA enters as shape and
# normalisation: its original covariance would pull the fit far below the data.

# %%
miniboone, miniboone_models = neutrino_files.miniboone(folder, "nu")


def tilted(template):
    return lambda x, norm, tilt: norm * template * (1 + tilt * (x[0] - x[0].mean()))


robust = rc.InvariantCost.from_measurement(
    miniboone.shape_and_norm(norm_error=0.107), tilted(miniboone_models["neut"])
)
known = rc.MahalanobisCost.from_measurement(split, tilted(minerva_models["neut"]))
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, cost in {
    "MiniBooNE": robust,
    "MINERvA": known,
    "both": robust + known,
}.items():
    minuit = Minuit(cost, norm=1, tilt=0).migrad()
    rc.plot.profile(rc.profile(minuit, "norm"), ax=left, label=name)
    rc.plot.region(rc.region(minuit, "norm", "tilt"), ax=right, label=name)
print(rc.goodness_of_fit(minuit))
plt.show()
