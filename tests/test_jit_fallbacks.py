"""Each use of numba's private parts has a plain fallback, which gives the same answers."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from pyspatavg.jit import bits, fallbacks, lanes, njit, patches

MODULES = ["bits", "cache", "compiler", "lanes", "listeners", "options", "patches"]
PLAIN = {"PYSPATAVG_PLAIN_NUMBA": "1"}


def python(*arguments, **variables):
    done = subprocess.run([sys.executable, *arguments], env={**os.environ, **variables}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@njit()
def sum_of_logs(table):
    for at in range(0, table.shape[1], lanes.WIDTH):
        lanes.store(table, 1, at, lanes.sqrt(3.0 * lanes.load(table, 0, at) + 1.0))
    total = lanes.repeat(0.0)
    for at in range(0, table.shape[1], lanes.WIDTH):
        total = total + lanes.if_less(lanes.load(table, 0, at), 0.5, lanes.log(lanes.load(table, 1, at)), 0.0)
    return lanes.total(total)


def test_operations_on_lanes():
    table = np.random.default_rng(1).random((2, 32), np.float32)
    expected = np.log(3 * table[0, table[0] < 0.5] + 1).sum() / 2
    assert sum_of_logs(table) == pytest.approx(expected, rel=1e-4)


def test_operations_on_lanes_give_an_overflow_a_finite_logarithm():
    @njit()
    def log_of_first(table):
        return lanes.total(lanes.log(lanes.load(table, 0, 0))) / lanes.WIDTH

    assert log_of_first(np.full((1, 32), np.inf, np.float32)) == pytest.approx(128 * math.log(2))


def test_operations_on_patches():
    @njit()
    def spread_and_gather(lattice, weights):
        patches.spread(lattice, 43, 20, weights, 0)
        return patches.gather(lattice, 43, 20, weights, 1)

    weights = np.random.default_rng(1).random((2, 2, patches.TAPS))
    first, second = (np.outer(along_y, along_x) for along_x, along_y in weights)
    lattice = np.zeros((20, 20))
    assert spread_and_gather(lattice.ravel(), weights) == pytest.approx((first * second).sum())
    assert lattice == pytest.approx(np.pad(first, [(2, 2), (3, 1)]))


def test_operations_on_bits():
    @njit()
    def operations(ends, value):
        word = bits.intervals_holding(ends, 1, value)
        return word, bits.trailing_zeros(word), bits.from_bits(bits.to_bits(value) + 1)

    ends = np.random.default_rng(1).random(1 + 2 * bits.INTERVALS, np.float32)
    lows, highs = ends[1:].reshape(2, -1)
    holding = np.flatnonzero((lows <= 0.5) & (highs >= 0.5))
    assert operations(ends, 0.5) == ((2**holding).sum(), holding[0], np.nextafter(0.5, 1))


@pytest.mark.skipif(numba.version_info.short not in fallbacks.TESTED_VERSIONS, reason="the lean compiler is left out")
def test_a_tested_numba_needs_no_fallback():
    assert all(fallbacks.private_module(name) for name in MODULES)


@pytest.mark.slow
def test_an_untested_numba_keeps_the_private_parts_that_work():
    code = f"""
import numba
numba.version_info = numba.version_info._replace(short=(0, 99))
from pyspatavg.jit import fallbacks
import pyspatavg.jit.private.patches as broken
broken.address = None
print(*(name for name in {MODULES} if not fallbacks.private_module(name)))
"""
    assert python("-c", code).split() == ["compiler", "patches"]


@pytest.mark.slow
def test_bounds_checks_see_both_ends_of_a_vector():
    code = """
import numpy as np
from pyspatavg.jit import lanes, njit
read = njit(allocates=False)(lambda table, row, at: lanes.total(lanes.load(table, row, at)))
for row, at in [(1, 16), (1, 17), (0, -1), (2, 0)]:
    try:
        print(read(np.ones((2, 32), np.float32), row, at))
    except IndexError:
        print("refused")
"""
    assert python("-c", code, NUMBA_BOUNDSCHECK="1").split() == ["16.0", "refused", "refused", "refused"]


@pytest.mark.slow
def test_the_chain_and_the_operations_pass_their_tests_with_all_fallbacks():
    code = f"from pyspatavg.jit.fallbacks import private_module; print(any(map(private_module, {MODULES})))"
    assert python("-c", code, **PLAIN).split() == ["False"]
    chain = Path(__file__).parent / "engines/native/likelihood/test_chain.py"
    python("-m", "pytest", "-q", str(chain), __file__, "-k", "test_chain.py or test_operations", **PLAIN)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyspatavg.ConvergenceWarning")
def test_without_the_compiler_the_kernels_run_as_python():
    code = """
import shapely, pyspatavg as psa
X = psa.datasets.load("redwood")
X = psa.PointPattern(X.xy, psa.Window(shapely.Point(0.5, -0.5).buffer(0.75)))
methods = ["K", psa.Estimator("likelihood", sweeps=20)]
kappas = [psa.fit_cluster(X, "thomas", method, engine="native").params["kappa"] for method in methods]
"""
    compiled = {}
    exec(code, compiled)
    by_contrast, by_chain = map(float, python("-c", f"{code}print(*kappas)", NUMBA_DISABLE_JIT="1").split())
    assert by_contrast == pytest.approx(compiled["kappas"][0], rel=1e-4)
    # The chains take other paths, and are short.
    assert by_chain == pytest.approx(compiled["kappas"][1], rel=0.5)


def test_without_the_compiler_arithmetic_gives_nan_and_infinity_too(monkeypatch):
    @njit(error_model="numpy")
    def out_of_range(zero):
        return math.log(zero - 1), math.log(zero), math.sqrt(zero - 1), math.exp(zero + 1000), 1 / zero

    compiled = out_of_range(0.0)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    np.testing.assert_array_equal(out_of_range(0.0), compiled)
