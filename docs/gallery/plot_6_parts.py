"""
Mending a rejected model
========================

Strauss mapped 195 redwood seedlings and saplings, in a plot that is scaled to a unit square. They come up in clumps.
Does the usual cluster model describe them?
"""

import matplotlib.pyplot as plt

import pyspatavg as psa

trees = psa.datasets.load("redwoodfull")
plain = psa.average_cluster(trees, "thomas", rng=1, engine="native")
print(*plain.check.remarks(), sep="\n")

# %%
# The check rejects the Thomas process, and names what it lacks. ``+core`` keeps the trees from touching, and
# ``+background`` adds trees that belong to no clump. ``compare_models(trees)`` would try parts by itself, on other
# families too; here the two models are named.

names = ["thomas", "thomas+background+core"]
models = psa.compare_models(trees, names, rng=1, engine="native")
print(models)

# %%
# Simulations show what the parts change.

shown = {"The trees": trees, **{name: models[name].simulate(1, rng=2)[0] for name in names}}
figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), layout="constrained")
for ax, (title, pattern) in zip(axes, shown.items(), strict=True):
    ax.plot(*pattern.xy.T, "k.", markersize=3)
    ax.set(title=title, xlim=(0, 1), ylim=(0, 1), aspect="equal")

# %%
# Conclusion
# ----------
# With both parts the model passes its check. About a third of the trees stand alone, and the plain model, which must
# make a clump of each, counts over twice as many clumps. Passing does not prove a model: this one spreads its clumps
# over the whole plot, and the next page shows that the real ones keep to one side.

mended = models[names[1]]
assert plain.check.rejected
assert models.best == names[1]
assert not mended.check.rejected
assert 0.25 < mended.estimate["background"] < 0.45
assert plain.estimate["kappa"] > 2 * mended.estimate["kappa"]
