"""What is right, for each kind of answer.

A kind has a method for each ``truth`` of cases.py, which gets the result, the case and the text of all warnings.
``sound`` holds in every case. ``unit_free`` gives the numbers that no unit, origin or order may change.
"""

from dataclasses import dataclass, replace

import numpy as np
from common.cases import CLUSTER_SIZE, LATTICE_STEP, N_CLUSTERS, N_MEMBERS, SIDE, uniform_in
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import pyspatavg as psa

REPEATS = "repeat another point's location"
NO_CLUSTERING = "no evidence of clustering"
NO_REPULSION = "no evidence of repulsion"
EMPTY_COUNTRY = "Under one point is expected in"


def assert_within_factor(found, true, factor):
    assert np.all((true / factor <= found) & (found <= true * factor)), f"{found} is not near {true}"


def assert_finite(values):
    assert np.isfinite(np.asarray(values, float)).all(), values


def spacing(case):
    """The side of a square that holds one point on average."""
    return case.pattern.intensity**-0.5


def true_k(case, r):
    """K of a Poisson or a Thomas process."""
    if case.truth != "clustered":
        return np.pi * r**2
    return np.pi * r**2 + case.window.area / N_CLUSTERS * -np.expm1(-(r**2) / (4 * case.sigma**2))


class Answer:
    """``ordinary`` is the case that gets changed, and ``tolerance`` what its numbers may then move by.

    An answer that ``rests_on_a_test`` at the 5% level is wrong for one random pattern in twenty.
    """

    ordinary = "clustered"
    tolerance = 1e-4
    rests_on_a_test = False

    def sound(self, result, case):
        assert_finite(self.unit_free(result, 1.0))

    def repeated(self, result, case, said):
        assert REPEATS in said

    def tiny(self, result, case, said):
        """A few points have no truth to find, and the answer need only be sound."""


@dataclass
class PairCurve(Answer):
    """K, L or the pair correlation, of one pattern or pooled. Each is judged by the K that it implies."""

    statistic: str

    def k(self, result):
        table = result.table if isinstance(result, psa.PooledCurves) else result
        # The pair correlation has no value at 0.
        r, values = table[["r", self.statistic]].to_numpy()[1:].T
        if self.statistic == "pcf":
            return r, np.cumsum(2 * np.pi * r * values) * r[0]
        return r, np.pi * values**2 if self.statistic == "L" else values

    def unit_free(self, result, scale):
        r, k = self.k(result)
        return np.append(r / scale, k / scale**2)

    def random(self, result, case, said):
        """L is within 15% of r, from where some hundreds of pairs are expected to the end."""
        if case.offset is not None:
            assert EMPTY_COUNTRY in said
            return
        r, k = self.k(result)
        far = r >= r[-1] / 2
        assert_within_factor(k[far], true_k(case, r[far]), 1.15**2)

    def clustered(self, result, case, said):
        r, k = self.k(result)
        beyond = r >= 4 * case.sigma
        # The kernel of the pair correlation is wider than these clusters, and loses some of their pairs below r = 0.
        assert_within_factor(k[beyond], true_k(case, r[beyond]), 2 if self.statistic == "pcf" else 1.5)

    def clump(self, result, case, said):
        """Every pair is close, so K ends at the window's area times the mean edge weight, which is from 1 to 2."""
        assert 0.75 * SIDE**2 <= self.k(result)[1][-1] <= 2 * SIDE**2

    def lattice(self, result, case, said):
        r, k = self.k(result)
        assert_allclose(k[r < 0.7 * LATTICE_STEP], 0, atol=1e-6)
        assert_within_factor(k[-1], np.pi * r[-1] ** 2, 1.15)


class Band(PairCurve):
    """K of one pattern, in its band."""

    def unit_free(self, table, scale):
        assert ((table["lower"] <= table["K"]) & (table["K"] <= table["upper"])).all()
        return np.append(super().unit_free(table, scale), table[["lower", "upper"]] / scale**2)


class CrossCurve(Band):
    """K between two types that were dealt at random, with no allowance for a trend."""

    def random(self, table, case, said):
        assert_within_factor(table["K"].iloc[-1], table["shuffled"].iloc[-1], 1.3)


@dataclass
class SpacingCurve(Answer):
    """G, F or J."""

    statistic: str
    # The depths of pixels fall exactly on the grid of r, where rounding decides a step of the censoring.
    tolerance = 0.01

    def curve(self, table):
        """J is documented to end where F reaches 1, and is erratic before."""
        r, values = table[["r", self.statistic]].to_numpy().T
        end = len(r) // 4 if self.statistic == "J" else len(r)
        return r[:end], values[:end]

    def unit_free(self, table, scale):
        r, values = self.curve(table)
        return np.append(r / scale, values)

    def too_coarse(self, said):
        return self.statistic != "G" and "too coarse for this window" in said

    def random(self, table, case, said):
        """A disc is empty with the chance exp(-λπr²). G averages that over the points, and F over the window."""
        if self.too_coarse(said):
            return
        r, values = self.curve(table)
        # Over a small disc the intensity is nearly constant.
        small = r < (np.inf if case.intensity is None else spacing(case) / 2)
        intensity = np.array([case.pattern.intensity]) if case.intensity is None else case.intensity.values.ravel()
        empty = np.exp(-np.pi * np.outer(r**2, intensity))
        around_points = np.average(empty, axis=1, weights=intensity)
        around_places = empty.mean(axis=1)
        true = {"G": 1 - around_points, "F": 1 - around_places, "J": around_points / around_places}
        assert_allclose(values[small], true[self.statistic][small], atol=0.2)

    def clustered(self, table, case, said):
        if self.too_coarse(said):
            return
        r = min(2 * case.sigma, spacing(case) / 2)
        found, poisson = (np.interp(r, table.r, table[name]) for name in (self.statistic, "poisson"))
        assert found > poisson if self.statistic == "G" else found < poisson

    def clump(self, table, case, said):
        found = np.interp(3 * case.sigma, table.r, table[self.statistic])
        assert_allclose(found, 1 if self.statistic == "G" else 0, atol=0.1)

    def lattice(self, table, case, said):
        """Up to half a step, no point has a neighbour and the discs about the points do not overlap."""
        r, values = self.curve(table)
        near = r < 0.4 * LATTICE_STEP
        covered = np.pi * (r[near] / LATTICE_STEP) ** 2
        true = {"G": 0 * covered, "F": covered, "J": 1 / (1 - covered)}
        assert_allclose(values[near], true[self.statistic], atol=0.05, rtol=0.05)


class Envelope(Answer):
    rests_on_a_test = True
    # The simulations are the same, but a tie between two curves can fall either way.
    tolerance = 0.01

    def unit_free(self, test, scale):
        assert_finite(test.to_frame())
        return np.append(test.r / scale, test.p_value)

    def random(self, test, case, said):
        assert test.p_value > 0.05

    def clustered(self, test, case, said):
        assert test.p_value <= 0.05

    clump = lattice = clustered


class Shuffled(Envelope):
    """The types were dealt at random, so the places of the points play no part."""

    def random(self, test, case, said):
        assert test.p_value > 0.01

    clustered = clump = lattice = repeated = random


class Bandwidth(Answer):
    """That of a selector which searches. It follows the scale on which the intensity varies."""

    def unit_free(self, bandwidth, scale):
        assert bandwidth > 0
        return [bandwidth / scale]

    def random(self, bandwidth, case, said):
        assert bandwidth > spacing(case) / 5

    lattice = random

    def clustered(self, bandwidth, case, said):
        if "on which it is chosen in so thin a window" not in said:
            # An edge leaves single points of some clusters, for whose sake cross-validation smooths more.
            assert_within_factor(bandwidth, case.sigma, 5 if case.window.kind == "mask" else 4)

    clump = clustered


class RuleOfThumb(Bandwidth):
    """A bandwidth that is not meant to see clusters or repeats. It lies between the spacing and the window's size."""

    def random(self, bandwidth, case, said):
        assert spacing(case) / 50 < bandwidth < np.hypot(*case.window.size)

    clustered = clump = lattice = repeated = random


@dataclass
class Map(Answer):
    """An intensity map of one pattern or, if ``mean``, the mean intensity of a collection."""

    mean: bool = False
    tolerance: float = 1e-3

    def image(self, result):
        return result if isinstance(result, psa.Image) else result.estimate

    def count(self, case):
        return np.mean([len(each) for each in case.patterns.values()]) if self.mean else len(case.pattern)

    def unit_free(self, result, scale):
        """Relative to the mean, so that a tolerance means the same in the far tails."""
        values = self.image(result).values
        inside = values[~np.isnan(values)] * scale**2
        return np.append(inside + inside.mean(), len(inside))

    def at_sites(self, result, case):
        """Uniform places in the window, and the map at them."""
        sites = uniform_in(case.pattern.window.geometry, 5000, np.random.default_rng(1))
        values = self.image(result).at(sites)
        # A mean density has no value in a pixel whose centre is outside.
        known = ~np.isnan(values) if self.mean else np.ones(len(sites), bool)
        return sites[known], values[known]

    def sound(self, result, case):
        values = self.at_sites(result, case)[1]
        assert len(values)
        assert_finite(values)
        assert (values >= 0).all()

    def assert_integrates_to_count(self, result, case, factor=1.15):
        """An average of mean densities may also shrink by the standard error of the mean count."""
        counts = [len(each) for each in case.patterns.values()]
        error = np.std(counts, ddof=1) / np.sqrt(len(counts)) if self.mean else 0.0
        assert_within_factor(self.image(result).integral(), self.count(case), factor + error / self.count(case))

    def random(self, result, case, said):
        """The map misplaces under a fifth of the points."""
        self.assert_integrates_to_count(result, case)
        sites, values = self.at_sites(result, case)
        true = np.full(len(sites), self.count(case) / case.window.area)
        if case.intensity is not None:
            true = case.intensity.at(sites)
        assert np.abs(values - true).sum() / 2 < 0.2 * true.sum()

    lattice = random

    def repeated(self, result, case, said):
        if REPEATS not in said:
            self.random(result, case, said)

    def clustered(self, result, case, said):
        self.assert_integrates_to_count(result, case)

    def clump(self, result, case, said):
        if self.mean and "the replicates differ so much" in said:
            return
        # Dividing by the kernel's share in the window keeps only 69% of the mass of a point that is on a side.
        self.assert_integrates_to_count(result, case, 1.5)
        sites, values = self.at_sites(result, case)
        assert values[sites[:, 0] < SIDE / 4].sum() > 0.85 * values.sum()


class Fitted(Answer):
    """A fit, an average or a joint fit."""

    rests_on_a_test = True

    def model(self, result):
        return result if isinstance(result, psa.Fit) else result.model

    def sound(self, result, case):
        assert_finite(result.params if isinstance(result, psa.Fit) else result.estimate)
        if not isinstance(result, psa.Fit):
            assert_finite(result.std_error)
            assert not np.isnan(result.conf_int().to_numpy()).any()
        assert str(result.summary())

    def unit_free(self, result, scale):
        return self.model(result).pcf(np.array([10.0, 20.0, 40.0]) * scale)

    def assert_check_rejects(self, result):
        assert isinstance(result, psa.Fit) or result.check.rejected


@dataclass
class ClusterModel(Fitted):
    tolerance: float = 0.01

    def random(self, result, case, said):
        assert NO_CLUSTERING in said

    def tiny(self, result, case, said):
        assert NO_CLUSTERING in said

    def clustered(self, result, case, said):
        """The fitted K, of whichever family, is that of the true clusters at their own scale."""
        assert NO_CLUSTERING not in said
        if case.window.kind == "mask" and isinstance(result, psa.Fit) and not result.converged:
            # A mask of a river shows pairs only as far as it is wide, which is too short for some methods.
            assert "did not converge" in said
            return
        r = case.sigma * np.array([2.0, 4.0])
        assert_within_factor(self.model(result).k_function(r), true_k(case, r), 2)

    def clump(self, result, case, said):
        """Pairs are hundreds of times as dense within the clump as among random points, and not far beyond it."""
        assert NO_CLUSTERING not in said
        near, far = self.model(result).pcf(case.sigma * np.array([1.0, 20.0]))
        assert near > 100 * far

    def lattice(self, result, case, said):
        """At some distances a lattice has more pairs than random points, so a test may not rule out clustering."""
        assert NO_CLUSTERING in said or self.model(result).pcf(np.array([LATTICE_STEP / 2])) < 1.1
        self.assert_check_rejects(result)


@dataclass
class RepulsiveModel(Fitted):
    tolerance: float = 0.01
    ordinary = "regular"

    def random(self, result, case, said):
        assert NO_REPULSION in said

    clustered = clump = tiny = random

    def lattice(self, result, case, said):
        """No DPP is so regular. The closest has the largest range that exists, 1 / √(πλ)."""
        assert "existence bound" in said
        assert_within_factor(self.model(result).values["alpha"], spacing(case) / np.sqrt(np.pi), 1.15)
        self.assert_check_rejects(result)


class Ranking(Answer):
    rests_on_a_test = True
    tolerance = 0.01

    def sound(self, comparison, case):
        assert_finite(comparison.scores)
        assert not comparison.causes

    def unit_free(self, comparison, scale):
        return comparison["thomas"].model.pcf(np.array([10.0, 20.0]) * scale) * (comparison.best == "thomas")

    def random(self, comparison, case, said):
        """The Poisson model fits, and no other is clearly better."""
        assert not comparison["poisson"].check.rejected
        assert comparison.table.loc["poisson", "p_against_best"] >= 0.05

    tiny = random

    def repeated(self, comparison, case, said):
        assert REPEATS in said
        self.random(comparison, case, said)

    def clustered(self, comparison, case, said):
        assert comparison.best == "thomas"
        assert comparison["poisson"].check.rejected

    clump = clustered

    def lattice(self, comparison, case, said):
        assert "None of the models fits" in said


class Labels(Answer):
    # The chain is chaotic: a rounding error gives other draws.
    tolerance = 0.15

    def sound(self, found, case):
        assert found.labels.shape == (len(case.pattern),)
        assert ((found.probability >= 0) & (found.probability <= 1)).all()
        assert_finite(found.estimate)

    def unit_free(self, found, scale):
        return found.estimate[["clusters", "clustered", "radius"]].to_numpy() / (1, 1, scale)

    def random(self, found, case, said):
        assert (found.labels == -1).all()

    lattice = tiny = random

    def repeated(self, found, case, said):
        assert REPEATS in said
        self.random(found, case, said)

    def clustered(self, found, case, said):
        # A cluster with under three points in the window does not count.
        assert_within_factor(found.estimate["clusters"], len(case.pattern) / CLUSTER_SIZE, 1.6)
        assert found.estimate["clustered"] > 0.7

    def clump(self, found, case, said):
        assert (found.labels == 0).all()


class SamePoints(Answer):
    """What only passes the points on gives them back as they were."""

    def unit_free(self, xy, scale):
        return np.sort(KDTree(xy).query(xy, 2)[0][:, 1]) / scale

    def sound(self, xy, case):
        assert_allclose(xy, case.pattern.xy, rtol=1e-12)

    def random(self, xy, case, said):
        """To be sound is all."""

    clustered = repeated = clump = lattice = random


class Agreement(Answer):
    """The native engine agrees with the reference."""

    def unit_free(self, report, scale):
        return [float(report.passed)]

    def random(self, report, case, said):
        # spatstat's distance map is wrong at a few pixels, which count for much in a mask that has only hundreds.
        excused = ["F"] if case.window.kind == "mask" else []
        assert report.passed or (excused and report.failed_stages == excused), report.failed_stages

    clustered = repeated = clump = lattice = random


@dataclass
class Each(Answer):
    """Each of many patterns has the right answer of ``kind``, or a cause if it is tiny."""

    kind: Answer

    def __post_init__(self):
        self.ordinary = self.kind.ordinary
        self.tolerance = self.kind.tolerance
        self.rests_on_a_test = self.kind.rests_on_a_test

    def sound(self, many, case):
        assert sorted([*many.results, *many.causes]) == sorted(case.patterns)
        assert str(many.summary())

    def unit_free(self, many, scale):
        return np.concatenate([self.kind.unit_free(result, scale) for result in many.results.values()])

    def random(self, many, case, said):
        for index, name in enumerate(case.patterns):
            own = replace(case, truth="tiny" if index >= N_MEMBERS else case.truth, member=name)
            if name in many.causes:
                assert own.truth == "tiny", many.causes[name]
                assert "needs at least" in many.causes[name]
                continue
            self.kind.sound(many[name], own)
            own_warnings = "\n".join(each.message for each in many[name].diagnostics)
            getattr(self.kind, own.truth)(many[name], own, own_warnings)

    clustered = repeated = clump = lattice = tiny = random
