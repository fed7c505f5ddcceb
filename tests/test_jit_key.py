"""Cached machine code is used exactly when nothing that went into it has changed."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyspatavg

HEADER = "import numpy as np\nfrom typing import NamedTuple\nfrom pyspatavg.jit import njit\n"
KERNEL = "@njit(cache=True)\ndef kernel(given):\n    return {}\n"
HELPER = "@njit()\ndef value():\n    return {}\n"
DIVIDES = "def value(zero):\n    try:\n        return int(1 / zero > 0)\n    except Exception:\n        return 2"
PAIR = "class Pair(NamedTuple):\n    {}: int\n    {}: int\n"

# The file `inner` before and after an edit, what the file `outer` says before its kernel, and what that returns.
# `middle` passes on all of `inner`, and has no compiled code of its own.
EDITS = {
    "a helper": (HELPER.format(1), HELPER.format(2), "from middle import value", "value()"),
    "a constant": ("SIZE = 1", "SIZE = 2", "from inner import SIZE", "SIZE"),
    "a constant of a module": ("SIZE = 1", "SIZE = 2", "import middle", "middle.SIZE"),
    "a module of a module": ("SIZE = 1", "SIZE = 2", "import middle", "middle.inner.SIZE"),
    "a derived constant": ("SIZE = 2", "SIZE = 4", "import middle\nHALF = middle.SIZE // 2", "HALF"),
    "an array": ("ROW = np.array([1])", "ROW = np.array([2])", "from inner import ROW", "ROW[0]"),
    "a comprehension": ("SIZE = 1", "SIZE = 2", "from inner import SIZE", "[SIZE for _ in range(1)][0]"),
    "a helper's constant": (
        HELPER.format("N") + "N = 1",
        HELPER.format("N") + "N = 2",
        "import inner",
        "inner.value()",
    ),
    "a default": (*(f"@njit()\ndef value(n={n}):\n    return n" for n in (1, 2)), "import inner", "inner.value()"),
    "a closure": (
        *(f"def make(n):\n    return njit()(lambda: n)\nvalue = make({n})" for n in (1, 2)),
        "import inner",
        "inner.value()",
    ),
    "an option": (
        *(f"@njit(error_model='{model}')\n{DIVIDES}" for model in ("numpy", "python")),
        "import inner",
        "inner.value(given)",
    ),
    "a tuple that it makes": (PAIR.format(*"ab"), PAIR.format(*"ba"), "from inner import Pair", "Pair(1, 2).a"),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Write the files and import them afresh. Gives the kernel's answer, and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "middle.py").write_text("import inner\nfrom inner import *\n")

    def run(inner, outer, returned):
        (tmp_path / "inner.py").write_text(f"{HEADER}{inner}\n")
        (tmp_path / "outer.py").write_text(f"{HEADER}{outer}\n{KERNEL.format(returned)}")
        importlib.invalidate_caches()
        try:
            kernel = importlib.import_module("outer").kernel
            return kernel(0), bool(kernel.stats.cache_hits)
        finally:
            for name in ("inner", "middle", "outer"):
                sys.modules.pop(name, None)

    return run


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_of_what_a_kernel_reads_compiles_it_again(run, edit):
    before, after, outer, returned = EDITS[edit]
    assert run(before, outer, returned) == (1, False)
    assert run(before, outer, returned) == (1, True)
    assert run(after, outer, returned) == (2, False)


def test_an_edit_that_a_kernel_cannot_see_keeps_its_code(run):
    assert run("SIZE = 1\nOTHER = 1", "import inner", "inner.SIZE") == (1, False)
    assert run("SIZE = 1\nOTHER = 2", "import inner\n\ndef unrelated(): ...", "inner.SIZE") == (1, True)


def python(code, folder, **variables):
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, text=True, env={**os.environ, **variables}).split()


def test_the_fields_of_an_argument_may_change_places(tmp_path):
    """In processes of their own, since the old class must be gone."""
    (tmp_path / "outer.py").write_text(HEADER + KERNEL.format("given[0].a"))
    for fields, expected in [("ab", "1"), ("ba", "2")]:
        (tmp_path / "inner.py").write_text(HEADER + PAIR.format(*fields))
        assert python("import inner, outer; print(outer.kernel((inner.Pair(1, 2),)))", tmp_path) == [expected]


@pytest.mark.slow
def test_checked_and_unchecked_code_are_cached_apart(tmp_path):
    (tmp_path / "outer.py").write_text(HEADER + KERNEL.format("given[2]"))
    code = """
import numpy as np, outer
try:
    print(outer.kernel(np.arange(5)[:2]))
except IndexError:
    print("refused")
print(len(outer.kernel.stats.cache_hits))
"""
    answers = [python(code, tmp_path, NUMBA_BOUNDSCHECK=checked) for checked in "0101"]
    assert answers == [["2", "0"], ["refused", "0"], ["2", "1"], ["refused", "1"]]


@pytest.mark.slow
def test_the_chains_key_follows_its_files_and_no_others(tmp_path):
    package = tmp_path / "pyspatavg"
    shutil.copytree(Path(pyspatavg.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    code = """
from pyspatavg.engines.native.likelihood.chain import run_chain
print(run_chain.dispatcher.py_func.__qualname__)
"""

    def key_after(file, addition):
        with (package / file).open("a") as source:
            source.write(addition)
        return python(code, tmp_path, PYTHONPATH=str(tmp_path))[0]

    first = key_after("errors.py", "")
    assert key_after("data/window.py", "UNRELATED = 1\n") == first
    second = key_after("engines/native/likelihood/parents.py", "NOBODY = -7\n")
    third = key_after("jit/private/lanes.py", "# An extension of the compiler.\n")
    assert len({first, second, third}) == 3
