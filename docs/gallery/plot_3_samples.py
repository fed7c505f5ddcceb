"""
How do samples differ?
======================

Diggle, Lange and Benes (1991) mapped the pyramidal neurons in one section of the cingulate cortex from each of 31
people: controls, and people with schizoaffective disorder or schizophrenia. Neurons keep their distance from each
other. Does that spacing differ between the groups?
"""

import matplotlib.pyplot as plt

import pyspatavg as psa

sections = psa.datasets.load_patterns("pyramidal")
by_size = sorted(sections, key=lambda name: len(sections[name]))

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, name in zip(axes, [by_size[1], by_size[15], by_size[-1]], strict=True):
    ax.plot(*sections[name].xy.T, "k.")
    title = f"{sections.design.loc[name, 'group']}, {len(sections[name])} neurons"
    ax.set(title=title, xlim=(0, 1), ylim=(0, 1), aspect="equal")

# %%
# Sparse sections say little by themselves, and one has only two neurons. A joint fit uses them all: the sections of a
# group share ``alpha``, the range of the repulsion, and each keeps its own density.

groups = psa.average_each(sections, "dpp", joint="group", rng=1, engine="native")
alpha = groups.table.set_index("pattern")
print(alpha[["n_points", "estimate", "lower", "upper", "check_p_value"]].round(3))

# %%
# The range looks longer in schizophrenia. But those intervals assume that the people of one group share one ``alpha``.
# To compare groups, the people must be the replicates. This test permutes them, and needs no model. The curves dip
# below 0 at distances where close pairs are rare.

curves = psa.l_function(sections, by="group", rng=1, engine="native")
print(f"The groups differ with p = {curves.p_value:.2f}")
curves.plot()

# %%
# Conclusion
# ----------
# The neurons avoid each other in all three groups. The joint fits suggest a wider spacing in schizophrenia, whose
# sections are also the sparsest, but the difference does not stand out from that between people. With several images
# from each person, ``joint="person"`` and ``contrast("group")`` would make that comparison with the model.

assert (alpha["lower"] > 0).all()
assert alpha["estimate"].idxmax() == "schizophrenic"
assert curves.p_value > 0.05
