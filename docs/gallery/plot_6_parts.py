"""
Mending a rejected model
========================

Hutchings mapped 823 bramble canes in a square plot with sides of 9 m. Canes come up in small clumps. Are the clumps
themselves scattered at random?
"""

import matplotlib.pyplot as plt

import pyspatavg as psa

canes = psa.datasets.load("bramblecanes").transformed(scale=9)
plain = psa.average_cluster(canes, "thomas", rng=1, engine="native")
print(*plain.check.remarks(), sep="\n")

# %%
# The Thomas process has one scale, and the check rejects it. With ``+patches`` the clumps follow a smooth random
# field. ``compare_models(canes)`` would try the parts by itself; here the two models are named.

models = psa.compare_models(canes, ["thomas", "thomas+patches"], rng=1, engine="native")
print(models)

# %%
# Simulations show what the second scale adds.

shown = {"The canes": canes, **{name: models[name].simulate(1, rng=2)[0] for name in ("thomas", "thomas+patches")}}
figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), layout="constrained")
for ax, (title, pattern) in zip(axes, shown.items(), strict=True):
    ax.plot(*pattern.xy.T, "k.", markersize=2)
    ax.set(title=title, xlim=(0, 9), ylim=(0, 9), aspect="equal", xlabel="m")

# %%
# Conclusion
# ----------
# The canes stand in tiny clumps, and the clumps in patches that are many times wider. With both scales the model
# passes its check. Lengths are in metres.

mended = models["thomas+patches"]
assert plain.check.rejected
assert models.best == "thomas+patches"
assert not mended.check.rejected
assert mended.estimate["patch_scale"] > 5 * mended.estimate["sigma2"] ** 0.5
