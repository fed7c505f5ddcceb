"""Tests of a joint fit: that the points interact at all, that the model fits, and that all patterns share it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pyspatavg.averaging.check import Check, Departure, check_model
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.duplicates import unexplained_duplicates_in
from pyspatavg.data.maps import is_thin
from pyspatavg.data.scatter import scatter, sites_of
from pyspatavg.diagnostics import DuplicatedPointsWarning, notify
from pyspatavg.procedures.joint.data import JointData
from pyspatavg.procedures.joint.members import Member
from pyspatavg.procedures.joint.tallies import SPACINGS, Tallies, count_pairs
from pyspatavg.procedures.process.interaction import FEWEST_PAIRS, Interaction

_CURE = "Fit groups of like patterns with average_each(joint=...), and pool or compare those."
# Each difference between the patterns gets half as much of the test's level as a single pattern's likeliest departures.
_WEIGHT = 4.0
# The number of simulations without interaction, with which the close pairs are compared.
_INDEPENDENT_SETS = 40
# A fitted absolute residual is at least this share of the mean one.
_LEAST_SPREAD = 0.2


def report_duplicates(members: Sequence[Member], step: FloatArray | None) -> None:
    """Warn of points that share a location, unless rounding to this ``step`` explains them."""
    patterns = [member.pattern for member in members]
    if count := unexplained_duplicates_in(patterns, step):
        notify(
            DuplicatedPointsWarning,
            f"{count:,} of {sum(map(len, patterns)):,} points repeat another point's location, which rounding does not "
            "explain. The fits take them for tiny clusters. If they are one thing, such as the stems of a tree, use "
            "each pattern's merged(), or --merge-duplicates.",
        )


def _independent_sets(member: Member, slopes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """``(sets, n, 2)`` independent points that follow the trend, as many in each set as the member has."""
    window = member.pattern.window
    size = (_INDEPENDENT_SETS, len(member.pattern))
    if is_thin(window):
        # Most of a pixel would lie outside, so uniform points are thinned instead.
        peak = member.relative_intensity(slopes, sites_of(window)).max()
        kept = np.empty((0, 2))
        while len(kept) < math.prod(size):
            xy = scatter(window, math.prod(size), rng)
            kept = np.vstack([kept, xy[rng.random(len(xy)) * peak < member.relative_intensity(slopes, xy)]])
        return kept[: math.prod(size)].reshape(*size, 2)
    grid = member.nodes.grid
    pixels = rng.choice(member.nodes.numbers, size, p=member.nodes.shares(slopes)[0])
    rows, columns = np.divmod(pixels, grid.shape[1])
    in_pixels = np.stack([columns, rows], axis=2) + rng.random((*size, 2))
    return np.clip(in_pixels * grid.step + grid.bounds[::2], window.bounds[::2], None)


def interaction_in(joint: JointData) -> Interaction:
    """Test the close pairs against those of as many independent points in each window, with the same trend."""
    rings = joint.rings
    rng = np.random.default_rng(0)
    # The data's pairs by ring, and then those of each independent set.
    counts = np.zeros((1 + _INDEPENDENT_SETS, len(rings.areas)))
    for member, pairs in zip(joint.members, joint.observed.pairs[0], strict=True):
        sets = _independent_sets(member, joint.beta[1:], rng)
        counts += np.vstack([pairs, count_pairs(list(sets), member.pattern.window, rings)])
    # The root of a Poisson count plus 1/4 is nearly normal, with the standard deviation 1/2.
    roots = np.sqrt(counts.cumsum(axis=1) + 0.25)
    observed = roots[0]
    expected = roots[1:].mean(axis=0)
    scores = (observed - expected) / np.maximum(roots[1:].std(axis=0), 0.5)
    scores = scores[(rings.r <= joint.side / 4) & (expected**2 >= FEWEST_PAIRS)]
    return Interaction(float(-scores.min(initial=0)), float(scores.max(initial=0)))


def _standardised(values: FloatArray, counts: FloatArray, areas: FloatArray) -> FloatArray:
    """``(sets, patterns)`` values as residuals, in units of the mean absolute residual for their count and area.

    The values and then their absolute residuals are regressed on functions of the count and the area. The first set is
    the data, and both regressions are fitted to the draws alone. Data whose counts lie beyond the draws' would
    otherwise explain their own departure. NaN stays NaN.
    """
    scores = np.full(values.shape, np.nan)
    known = np.isfinite(values)
    is_drawn = np.nonzero(known)[0] > 0
    if not is_drawn.any():
        return scores
    n = counts[known]
    n = n.clip(n[is_drawn].min(), n[is_drawn].max())
    area = np.broadcast_to(areas, values.shape)[known]
    design = np.column_stack([np.ones(len(n)), np.log(n), n**-0.5, 1 / n, np.log(area / areas.mean())])

    def fitted(response: FloatArray) -> FloatArray:
        return design @ np.linalg.lstsq(design[is_drawn], response[is_drawn], rcond=1e-9)[0]

    residuals = values[known] - fitted(values[known])
    least_spread = _LEAST_SPREAD * np.abs(residuals[is_drawn]).mean()
    scores[known] = residuals / np.maximum(fitted(np.abs(residuals)), least_spread) if least_spread else 0.0
    return scores


def _mean(values: FloatArray) -> FloatArray:
    """Each set's mean over the patterns that have a value; 0 if none has."""
    return np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1).clip(1)


def check_jointly(
    evidence: Evidence,
    tallies: Tallies,
    scores: Mapping[str, FloatArray],
    areas: FloatArray,
    possible: Sequence[Departure],
) -> Check:
    """The model check. ``scores`` has the ``(sets, patterns)`` score function of each shared parameter and effect.

    ``possible`` are the departures of a single pattern, which are looked for if the tallies have their summaries.
    """
    counts = tallies.counts
    summaries = {"size": np.log(counts.sum(axis=1))}
    for name, values in zip(SPACINGS, np.moveaxis(tallies.spacings, 2, 0), strict=True):
        summaries[name] = _mean(_standardised(values, counts, areas))
    departures = [each for each in possible if each.is_among(summaries)]
    for name, values in scores.items():
        deviations = _standardised(values, counts, areas)
        deviations -= _mean(deviations)[:, None]
        # If the patterns differ in the parameter, their scores vary more than they do in the draws.
        key = f"unequal {name}"
        summaries[key] = np.sqrt(_mean(deviations**2))
        departures.append(Departure(key, key, 1, "the patterns differ in it by more than chance.", _CURE, _WEIGHT))
        if name == evidence.parameters[0]:
            # The covariance of the scores with the log intensity.
            summaries["by density"] = _mean(deviations * np.log(counts.clip(1) / areas))
            for side, way in ((1, "higher"), (-1, "lower")):
                sign = f"{name} is {way} in the denser patterns, and the model lets only the intensity vary."
                departures.append(Departure(f"{way} {name} where dense", "by density", side, sign, _CURE, _WEIGHT))
    return check_model(evidence, summaries, departures)
