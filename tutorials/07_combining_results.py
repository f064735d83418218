# %% [markdown]
# # Combining the results of several experiments
#
# Two experiments, North and South, have measured the mass of a particle in five
# channels. Their systematic errors are correlated, but between the experiments nobody
# knows by how much. The experiments and all numbers here are invented.
#
# Start from the table that a note would print, with a column for each source.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import robustcost as rc

table = pd.DataFrame(
    {
        "experiment": ["North", "North", "South", "South", "South"],
        "mass": [52.91, 52.24, 53.38, 52.63, 51.85],
        "stat": [0.48, 0.25, 0.71, 0.21, 0.58],
        "energy scale": [0.41, 0.46, 0.32, 0.37, 0.62],
        "background": [0.22, 0.08, 0.35, 0.11, 0.44],
        "theory": [0.31, 0.24, 0.48, 0.29, 0.21],
    },
    index=["North ee", "North μμ", "South ee", "South μμ", "South ττ"],
)
data = rc.Measurement(
    table.index,
    table["mass"],
    errors=table.drop(columns=["experiment", "mass"]),
    groups=table["experiment"],
    name="mass",
    unit="GeV",
)

# %% [markdown]
# So far every correlation is unknown. Say what you do know: statistical errors are
# independent, and within an experiment each systematic source is fully correlated.
# Between the experiments, give a range that both can agree on, in place of a guess.

# %%
data = data.assume(
    {"stat": 0, "energy scale": 1, "background": 1, "theory": 1},
    between={"energy scale": (0, 0.5), "background": 0, "theory": (0.5, 1)},
)
rc.plot.correlation(data)

# %% [markdown]
# `combine` needs no model and no start value. Its error holds for every correlation
# within the ranges. The report says what to quote, and whether the inputs agree.

# %%
fit = rc.combine(data, observables=["mass"] * len(data))
report = rc.report(fit)
print(report)
rc.plot.forest(fit)

# %% [markdown]
# The breakdown gives each source's part of the error, and each input's weight. A weight
# may be negative, where an input mainly serves to cancel an error that it shares.

# %%
parts = rc.breakdown(fit)
print(parts)
rc.plot.breakdown(parts)

# %% [markdown]
# Does one experiment drive the result, and is any correlation worth finding out?
# `stability` leaves out each experiment, and fixes each range at either end.

# %%
checks = rc.stability(fit)
print(checks)
rc.plot.stability(checks)

# %% [markdown]
# That is all that a paper needs. Each of these results also has `to_latex()`.

# %%
least = min(end.error for end in checks.known["energy scale"])
print(
    f"The combined mass is {parts.value:.2f} ± {parts.stat:.2f} (stat) ± "
    f"{parts.syst:.2f} (syst) GeV, for any correlation between the experiments of 0 to "
    "0.5 in the energy scale and 0.5 to 1 in the theory. The inputs agree, with "
    f"p = {report.goodness_with_sources.pvalue:.2f}. Knowing the correlation of the "
    f"energy scale could lower the total error from {parts.error:.2f} GeV to "
    f"{least:.2f} GeV at best."
)
plt.show()
