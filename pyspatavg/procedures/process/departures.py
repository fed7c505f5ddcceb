"""How a point pattern can depart from its model, in the user's words. The summaries are those of ``neighbours``."""

from pyspatavg.averaging.check import DISAGREEMENT, Departure
from pyspatavg.models.model import Model

ISOLATED, UNEQUAL = "isolated points", "unequal clusters"
_TREND = "the intensity varies over the window more than the model allows. Add a trend or covariates."
_HARD_CORE = "the closest points keep further apart than in the model, as objects of some size do."
# Chosen so that Thomas patterns are rejected 5% of the time, and not 9%.
_SLACK = 1.3
_CLUSTER_DEPARTURES = (
    Departure(
        ISOLATED,
        "nearest",
        1,
        8,
        "more points stand alone than in the model, as with heavy tails or a background of single points. "
        "Try model='cauchy' or 'lgcp', or compare_models.",
    ),
    Departure(
        UNEQUAL,
        "second",
        1,
        8,
        "more points are in very small groups than in the model. Try model='lgcp', or add covariates.",
    ),
    Departure(
        "uneven crowding",
        "counts",
        1,
        1,
        "some places are far more crowded than others. Try model='lgcp'.",
        slack=_SLACK,
    ),
    Departure("compact clusters", "nearest", -1, 1, "fewer points stray than in the model. Try 'thomas' or 'matern'."),
    Departure("a hard core", "closest", 1, 1, f"{_HARD_CORE} No cluster model has that: give the contrasts an rmin."),
    Departure("close pairs", "closest", -1, 1, "points bunch within clusters. Look for duplicates, or try 'vargamma'."),
    Departure(
        "large gaps", "empty", 1, 0.5, "more space is empty than in the model. Check the window, or add covariates."
    ),
    Departure("filled gaps", "empty", -1, 0.5, "less space is empty than in the model. Try model='lgcp'."),
    Departure("a trend", "quadrats", 1, 1.5, _TREND),
    Departure(
        "disagreeing fits",
        DISAGREEMENT,
        1,
        1.5,
        "near and far pairs suggest different clusters, as with heavy tails or clusters within clusters. "
        "Try compare_models.",
        slack=_SLACK,
    ),
)
_OTHER_DEPARTURES = (
    Departure("a hard core", "closest", 1, 2, f"{_HARD_CORE} Try average_dpp with 'bessel'; beyond it, a Gibbs model."),
    Departure(
        "regular spacing", "nearest", 1, 2, "points are spaced more evenly than in the model. Try compare_models."
    ),
    Departure("close pairs", "closest", -1, 2, "the closest points are too close. Look for duplicates, or for groups."),
    Departure("clusters", "nearest", -1, 2, "points lie nearer each other than in the model. Try average_cluster."),
    Departure("uneven crowding", "counts", 1, 1, "some places are more crowded than others. Try average_cluster."),
    Departure(
        "large gaps", "empty", 1, 1, "more space is empty than in the model. Check the window, or add covariates."
    ),
    Departure("a trend", "quadrats", 1, 2, _TREND),
    Departure(
        "disagreeing fits", DISAGREEMENT, 1, 1, "near and far pairs suggest different ranges. Try another family."
    ),
)


def departures_of(model: Model) -> tuple[Departure, ...]:
    """What to look for under this kind of model."""
    return _CLUSTER_DEPARTURES if model.family.kind == "cluster" else _OTHER_DEPARTURES
