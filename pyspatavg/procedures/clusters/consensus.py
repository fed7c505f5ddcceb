"""The consensus of many drawn partitions of the points, which number their clusters differently (label switching).

A partition gives each point the number of its cluster, or -1. A drawn cluster *matches* one of the consensus if each is
most like the other, and they are more than a third alike. Likeness is Dice's coefficient: the points that they share,
over their mean size. Each draw then votes on each point, and the votes make the next consensus.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray

Labels = NDArray[np.int32]
FEWEST_POINTS = 3
"""A cluster has at least so many points in the window. Those of a smaller one count as background."""
LEAST_LIKENESS = 1 / 3
# So many draws in turn propose the clusters that the consensus lacks. One that half of the draws have is missed by all
# with a chance of 1 in 4,096.
_PROPOSALS = 12
# One draw in so many votes on each proposal.
_THINNING = 8
# Then all draws vote, until no more than this share of the points changes, or so many times.
_SETTLED = 0.002
_MOST_VOTES = 6
_BACKGROUND = -1
# The label of a drawn cluster that matches none of the consensus.
_UNMATCHED = -2


class Consensus(NamedTuple):
    """Each point's label, with its ``probability`` and the Monte Carlo ``error`` of that.

    ``matches[draw, cluster]`` is a cluster's number in a draw, or -1 if the draw does not have it.
    """

    labels: Labels
    probability: FloatArray
    error: FloatArray
    matches: Labels


def without_small(labels: Labels) -> Labels:
    """The partition with the clusters of too few points in the background."""
    return np.where(np.bincount(labels + 1)[labels + 1] < FEWEST_POINTS, np.int32(_BACKGROUND), labels)


def _renumbered(labels: Labels) -> Labels:
    """Without small clusters, and with the others numbered from the largest."""
    labels = without_small(labels)
    sizes = np.bincount(labels + 1, minlength=1)[1:]
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    # The background's label, -1, picks the last entry.
    numbers = np.append(ranks, _BACKGROUND)
    return numbers[labels].astype(np.int32)


def match(labels: Labels, drawn: Labels) -> Labels:
    """For each cluster of ``labels``, the number of the ``drawn`` one that matches it, or -1."""
    sizes = np.bincount(labels + 1)[1:]
    drawn_sizes = np.bincount(drawn + 1)[1:]
    both = (labels >= 0) & (drawn >= 0)
    # Each pair of a cluster and a drawn one is coded as one integer, to count the points that they share.
    pairs, shared = np.unique(labels[both].astype(np.int64) * len(drawn_sizes) + drawn[both], return_counts=True)
    own, other = np.divmod(pairs, max(len(drawn_sizes), 1))
    likeness = 2 * shared / (sizes[own] + drawn_sizes[other])
    order = np.argsort(-likeness, kind="stable")[: np.count_nonzero(likeness > LEAST_LIKENESS)]
    own = own[order]
    other = other[order]
    # The pairs are in falling order of likeness, so a cluster's first pair is its best.
    _, best_for_own = np.unique(own, return_index=True)
    _, best_for_other = np.unique(other, return_index=True)
    mutual = np.intersect1d(best_for_own, best_for_other, assume_unique=True)
    matches = np.full(len(sizes), -1, np.int32)
    matches[own[mutual]] = other[mutual]
    return matches


def _translated(drawn: Labels, matches: Labels) -> Labels:
    """A drawn partition in the numbers of the consensus."""
    # The spare last entry is the background's. The clusters without a match write to it first, by their -1.
    numbers = np.full(drawn.max(initial=-1) + 2, _UNMATCHED, np.int32)
    numbers[matches] = np.arange(len(matches))
    numbers[_BACKGROUND] = _BACKGROUND
    return numbers[drawn]


def _voted(labels: Labels, draws: Labels) -> Labels:
    """The label that most draws give each point. A vote for a cluster that the consensus lacks is lost."""
    votes = np.column_stack([_translated(drawn, match(labels, drawn)) for drawn in draws])
    # Once a point's votes are sorted, their mode is the longest run of equal ones.
    votes.sort(axis=1)
    best = np.full(len(labels), _BACKGROUND, np.int32)
    longest_run = np.zeros(len(labels), int)
    run = np.zeros(len(labels), int)
    previous = best.copy()
    for vote in np.ascontiguousarray(votes.T):
        run = np.where(vote == previous, run + 1, 1)
        leads = (run > longest_run) & (vote != _UNMATCHED)
        best = np.where(leads, vote, best)
        longest_run = np.where(leads, run, longest_run)
        previous = vote
    return _renumbered(best)


def consensus_of(draws: Labels, chains: int) -> Consensus:
    """From ``draws[draw, point]``, which have no small clusters and come from so many ``chains``, one after another."""
    labels = np.full(draws.shape[1], _BACKGROUND, np.int32)
    proposals = draws[np.linspace(0, len(draws) - 1, _PROPOSALS).astype(int)]
    for turn, proposal in enumerate(proposals):
        is_new = _translated(proposal, match(labels, proposal)) == _UNMATCHED
        first_free_label = labels.max(initial=-1) + 1
        with_new_clusters = np.where(is_new, first_free_label + proposal, labels)
        labels = _voted(with_new_clusters, draws[turn % _THINNING :: _THINNING])
    for _ in range(_MOST_VOTES):
        before = labels
        labels = _voted(before, draws)
        if np.sum(_translated(before, match(labels, before)) != labels) <= _SETTLED * len(labels):
            break
    matches = np.array([match(labels, drawn) for drawn in draws])
    agrees = np.array([_translated(drawn, found) == labels for drawn, found in zip(draws, matches, strict=True)])
    by_chain = np.array([part.mean(axis=0) for part in np.split(agrees, chains)])
    return Consensus(labels, agrees.mean(axis=0), by_chain.std(axis=0, ddof=1) / math.sqrt(chains), matches)
