"""One partition of the points that stands for many drawn ones, whose clusters have no names in common.

A partition gives each point the number of its cluster, or -1. A drawn cluster *is* one of the consensus if each is
most like the other, and they are more than a third alike. Likeness is Dice's: the points that they share, over their
mean size. Each draw then votes on each point, and the votes make the next consensus.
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
# So many draws in turn offer the clusters that the consensus lacks. One that half of the draws have is missed by all
# with a chance of 1 in 4,096. Each time one draw in so many votes.
_OFFERS, _THINNING = 12, 8
# Then all draws vote, until no more than this share of the points changes, or so many times.
_SETTLED, _MOST_VOTES = 0.002, 6
_BACKGROUND, _OTHER = -1, -2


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
    numbers = np.append(np.argsort(np.argsort(-sizes, kind="stable")), _BACKGROUND)
    return numbers[labels].astype(np.int32)


def match(labels: Labels, drawn: Labels) -> Labels:
    """For each cluster of ``labels``, the number of the ``drawn`` one that it is, or -1."""
    sizes, drawn_sizes = np.bincount(labels + 1)[1:], np.bincount(drawn + 1)[1:]
    both = (labels >= 0) & (drawn >= 0)
    pairs, shared = np.unique(labels[both].astype(np.int64) * len(drawn_sizes) + drawn[both], return_counts=True)
    own, other = np.divmod(pairs, max(len(drawn_sizes), 1))
    likeness = 2 * shared / (sizes[own] + drawn_sizes[other])
    order = np.argsort(-likeness, kind="stable")[: np.count_nonzero(likeness > LEAST_LIKENESS)]
    own, other = own[order], other[order]
    mutual = np.intersect1d(np.unique(own, return_index=True)[1], np.unique(other, return_index=True)[1], True)
    matches = np.full(len(sizes), -1, np.int32)
    matches[own[mutual]] = other[mutual]
    return matches


def _translated(drawn: Labels, matches: Labels) -> Labels:
    """A drawn partition in the numbers of the consensus."""
    numbers = np.full(drawn.max(initial=-1) + 2, _OTHER, np.int32)
    numbers[matches] = np.arange(len(matches))
    numbers[_BACKGROUND] = _BACKGROUND
    return numbers[drawn]


def _voted(labels: Labels, draws: Labels) -> Labels:
    """The label that most draws give each point. A vote for a cluster that the consensus lacks is lost."""
    votes = np.column_stack([_translated(drawn, match(labels, drawn)) for drawn in draws])
    votes.sort(axis=1)
    best, most, run = (
        np.full(len(labels), _BACKGROUND, np.int32),
        np.zeros(len(labels), int),
        np.zeros(len(labels), int),
    )
    before = best.copy()
    for vote in np.ascontiguousarray(votes.T):
        run = np.where(vote == before, run + 1, 1)
        leads = (run > most) & (vote != _OTHER)
        best, most, before = np.where(leads, vote, best), np.where(leads, run, most), vote
    return _renumbered(best)


def consensus_of(draws: Labels, chains: int) -> Consensus:
    """From ``draws[draw, point]``, which have no small clusters and come from so many ``chains``, one after another."""
    labels = np.full(draws.shape[1], _BACKGROUND, np.int32)
    for turn, offer in enumerate(draws[np.linspace(0, len(draws) - 1, _OFFERS).astype(int)]):
        is_new = _translated(offer, match(labels, offer)) == _OTHER
        labels = _voted(
            np.where(is_new, labels.max(initial=-1) + 1 + offer, labels), draws[turn % _THINNING :: _THINNING]
        )
    for _ in range(_MOST_VOTES):
        before, labels = labels, _voted(labels, draws)
        if np.sum(_translated(before, match(labels, before)) != labels) <= _SETTLED * len(labels):
            break
    matches = np.array([match(labels, drawn) for drawn in draws])
    agrees = np.array([_translated(drawn, found) == labels for drawn, found in zip(draws, matches, strict=True)])
    by_chain = np.array([part.mean(axis=0) for part in np.split(agrees, chains)])
    return Consensus(labels, agrees.mean(axis=0), by_chain.std(axis=0, ddof=1) / math.sqrt(chains), matches)
