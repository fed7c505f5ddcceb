"""
Which covariates matter?
========================

*Beilschmiedia pendula* was mapped in 50 hectares of rain forest on Barro Colorado Island (Hubbell and Foster;
Condit). Does it prefer high ground, steep ground, or both?
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pyspatavg as psa

trees = psa.datasets.load("bei")
terrain = psa.datasets.covariates("bei")

figure, axes = plt.subplots(2, 1, figsize=(7, 6), layout="constrained")
for ax, (name, title) in zip(axes, {"elev": "Elevation (m)", "grad": "Slope (m per m)"}.items(), strict=True):
    image = terrain[name]
    figure.colorbar(ax.imshow(image.values, origin="lower", extent=image.bounds, cmap="YlOrBr"), label=title)
    ax.plot(*trees.xy.T, "k.", markersize=1.2)

# %%
# Trees in one clump are not independent witnesses of their site. To see how much that matters, fit the same trend
# with independent trees (``poisson``) and with patchy ones (``lgcp``). The lower ``score`` is the better model.

models = psa.compare_models(
    trees, ["poisson", "lgcp"], trend="~ elev + grad", covariates=terrain, n_boot=60, rng=1, engine="native"
)
print(models.table[["score", "p_value"]].round(3))
print(pd.concat({name: models[name].effects().loc[["elev", "grad"]] for name in models.table.index}).round(3))

# %%
# An effect is a change in the logarithm of the density. Here are the better model's, as factors. The plot shows, for a
# typical change of each covariate, the fit across the window, that between nearby places, and their average.

effects, nearby = models.effects(), models[models.best].effects(nearby=True)
for where, table in {"Across the plot": effects, "Between nearby places": nearby}.items():
    factor = np.exp(0.1 * table.loc["grad", ["estimate", "lower", "upper"]])
    print("{}, 0.1 more slope multiplies the density by {:.2f} ({:.2f} to {:.2f})".format(where, *factor))
models[models.best].plot("effects")

# %%
# Conclusion
# ----------
# The trees are denser on steep ground. That is clear between nearby places, and only just short of it across the whole
# plot, which holds few large patches. For elevation there is no evidence: it looks certain only if the clumps are
# ignored. Even the better model fails its check (``p_value``), so take the intervals as approximate.

assert nearby.loc["grad", "lower"] > 0
assert 0.05 < effects.loc["grad", "p_value"] < 0.1
assert effects.loc["elev", "p_value"] > 0.05 > models["poisson"].effects().loc["elev", "p_value"]
assert models.table["p_value"].max() < 0.05
