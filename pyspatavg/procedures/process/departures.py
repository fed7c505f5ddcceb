"""How a point pattern can depart from its model, in the user's words. The summaries are those of ``neighbours``."""

import re
from collections.abc import Mapping

import numpy as np

from pyspatavg.averaging.check import DISAGREEMENT, Check, Departure
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.robust import typical_size
from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.family import Family
from pyspatavg.models.model import Fit, Model
from pyspatavg.models.with_parts import join_name, parts_for

USUAL_CLUSTERS = "thomas"
"""The family that is given the parts which another cannot take."""
_CONFLICT, _ISOLATED, _UNEQUAL = "conflict", "isolated points", "unequal clusters"
_TREND = "the intensity varies over the window more than the model allows.", "Add a trend or covariates."
_GAPS = "more space is empty than in the model.", "Check the window, or add covariates."
_HARD_CORE = "the closest points keep further apart than in the model, as objects of some size do."
# The likelihood takes lone points for clusters, so these bias it sooner than any other departure does.
_LONE_TOLERANCE = 2.75
_CLUSTER_DEPARTURES = (
    Departure(
        _ISOLATED,
        "nearest",
        1,
        "more points stand alone than in the model, as with heavy tails or a background of single points.",
        "Try model='cauchy' or 'lgcp', or compare_models.",
        weight=8,
        tolerance=_LONE_TOLERANCE,
    ),
    Departure(
        _UNEQUAL,
        "second",
        1,
        "more points are in very small groups than in the model.",
        "Try model='lgcp', or add covariates.",
        weight=8,
        tolerance=_LONE_TOLERANCE,
    ),
    Departure(
        "uneven crowding", "counts", 1, "some places are far more crowded than others.", "Try model='lgcp'.", slack=1.3
    ),
    Departure("compact clusters", "nearest", -1, "fewer points stray than in the model.", "Try 'thomas' or 'matern'."),
    Departure("a hard core", "closest", 1, _HARD_CORE, "Their sizes may differ: give the contrasts an rmin."),
    Departure("close pairs", "closest", -1, "points bunch within clusters.", "Look for duplicates, or try 'vargamma'."),
    Departure("large gaps", "empty", 1, *_GAPS, weight=0.5),
    Departure("filled gaps", "empty", -1, "less space is empty than in the model.", "Try model='lgcp'.", weight=0.5),
    Departure("a trend", "quadrats", 1, *_TREND, weight=1.5),
    Departure(
        "disagreeing fits",
        DISAGREEMENT,
        1,
        "near and far pairs suggest different clusters, as with heavy tails or clusters within clusters.",
        "Try compare_models.",
        weight=1.5,
        slack=1.3,
    ),
    # Alone, the conflict mostly finds pair fits that ran away, and costs the check more power than it brings.
    Departure(
        "clusters of several kinds",
        _CONFLICT,
        1,
        "taken together, the points in very small groups and the likelihood's distance from the pair fits speak "
        "against one kind of cluster.",
        "Try model='lgcp', or add covariates.",
        weight=8,
        contrast=True,
        joins=(_ISOLATED, _UNEQUAL),
        tolerance=np.inf,
    ),
)
_OTHER_DEPARTURES = (
    Departure("a hard core", "closest", 1, _HARD_CORE, "Try compare_models; beyond it, a Gibbs model.", weight=2),
    Departure(
        "regular spacing",
        "nearest",
        1,
        "points are spaced more evenly than in the model.",
        "Try compare_models.",
        weight=2,
    ),
    Departure(
        "close pairs",
        "closest",
        -1,
        "the closest points are too close.",
        "Look for duplicates, or for groups.",
        weight=2,
    ),
    Departure(
        "clusters", "nearest", -1, "points lie nearer each other than in the model.", "Try compare_models.", weight=2
    ),
    Departure("uneven crowding", "counts", 1, "some places are more crowded than others.", "Try compare_models."),
    Departure("large gaps", "empty", 1, *_GAPS),
    Departure("a trend", "quadrats", 1, *_TREND, weight=2),
    Departure(
        "disagreeing fits", DISAGREEMENT, 1, "near and far pairs suggest different ranges.", "Try another family."
    ),
)

# The parts that can mend each departure, the likeliest first.
_MENDED_BY = {
    _ISOLATED: ("background", "sizes"),
    _UNEQUAL: ("sizes", "background"),
    "clusters of several kinds": ("sizes", "background"),
    "uneven crowding": ("sizes", "patches"),
    "compact clusters": ("patches",),
    "a hard core": ("core",),
    "regular spacing": ("core",),
    "close pairs": ("patches",),
    "large gaps": ("patches",),
    "filled gaps": ("background",),
    "a trend": ("patches",),
    "disagreeing fits": ("patches",),
}
# A score beyond this points to a part, whether or not the model is rejected.
_POINTING_SCORE = 2.0


def parts_pointed_to(check: Check) -> list[str]:
    """The parts that could mend what departs, those for the largest departure first."""
    largest = [at for at in np.argsort(-check.scores[0], kind="stable") if check.scores[0, at] > _POINTING_SCORE]
    return list(dict.fromkeys(part for at in largest for part in _MENDED_BY.get(check.names[at], ())))


def _with_part_to_try(departure: Departure, family: Family) -> Departure:
    """The departure with a cure that names the model which has the first of its parts that this one lacks."""
    lacking = [part for part in _MENDED_BY.get(departure.name, ()) if part not in family.parts]
    if not lacking or not (family.definition.attracts or lacking[0] == "core"):
        return (
            departure._replace(cure="Try compare_models.")
            if family.parts and departure.name != "a trend"
            else departure
        )
    if lacking[0] in parts_for(family.bare.definition):
        bare = family.bare.name
    else:
        bare = USUAL_CLUSTERS if family.definition.attracts else "poisson"
    advice = f"model={join_name(bare, [*family.parts, lacking[0]])!r}"
    # The window and the covariates come first: patches would only hide what they explain.
    is_outside = departure.cure in (_TREND[1], _GAPS[1])
    return departure._replace(
        cure=f"{departure.cure} Or try {advice}." if is_outside else f"Try {advice}, or compare_models."
    )


def _for_collection(departure: Departure) -> Departure:
    """The departure with a cure that a collection can follow. A joint fit takes no parts, and has no comparison."""
    cure = re.sub(r"(model='\w+\+[\w+]+')", r"average_each(patterns, \1)", departure.cure)
    return departure._replace(cure=cure.replace("compare_models", "compare_models on single patterns"))


def departures_of(model: Model, *, with_cures: bool, of_collection: bool = False) -> tuple[Departure, ...]:
    """What to look for under this kind of model. The cures are for patterns that show the model's interaction."""
    departures = _CLUSTER_DEPARTURES if model.family.definition.attracts else _OTHER_DEPARTURES
    if not with_cures:
        return tuple(each._replace(cure="") for each in departures)
    advised = [_with_part_to_try(each, model.family) for each in departures]
    return tuple(map(_for_collection, advised) if of_collection else advised)


def conflict(evidence: Evidence, fits: Mapping[str, Fit]) -> dict[str, FloatArray]:
    """A further summary: by how much the pairs' mu exceeds the likelihood's, on the data and on each draw.

    Pairs come mostly from the largest clusters, and the likelihood counts all alike (Hausman 1978).
    """
    assert evidence.draws is not None
    estimates = np.vstack([evidence.initial, evidence.draws])
    columns = {name: at for at, (each, name) in enumerate(evidence.labels) if each == "mu" and name in fits}
    full = [at for name, at in columns.items() if name in evidence.efficient]
    if not full:
        return {}
    pairs = [at for at in columns.values() if at not in full]
    excess = np.log(np.median(estimates[:, pairs], axis=1) / estimates[:, full[0]])
    excess -= np.median(excess)
    return {_CONFLICT: np.arcsinh(excess / typical_size(excess[:, None]))}
