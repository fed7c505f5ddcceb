"""average_each, against the procedures on one pattern at a time."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from support.many import OPTIONS, SQUARE, assert_same, cells, experiment, read
from support.patterns import regular

import pyspatavg as psa
from pyspatavg.procedures import each

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")


@pytest.fixture
def calls(monkeypatch):
    """The sizes of the patterns that get averaged."""
    sizes = []

    def counted(pattern, **options):
        sizes.append(len(pattern))
        return psa.average_cluster(pattern, **options)

    monkeypatch.setitem(each._PROCEDURES, "cluster", replace(each._PROCEDURES["cluster"], function=counted))
    return sizes


@pytest.mark.parametrize(("procedure", "options"), [("cluster", {}), ("dpp", {}), ("intensity", {"shape": 16})])
def test_each_result_is_that_of_the_pattern_alone(procedure, options):
    patterns = {"a": regular(seed=1), "b": regular(seed=2)} if procedure == "dpp" else dict(list(read().items())[:2])
    many = psa.average_each(patterns, procedure, **OPTIONS, **options)
    for name, pattern in patterns.items():
        own = OPTIONS | options | {"rng": many[name].provenance["seed"]}
        assert many[name].to_dict() == getattr(psa, f"average_{procedure}")(pattern, **own).to_dict()
    assert len({many[name].provenance["seed"] for name in many}) == 2
    assert (many.pool()["n_patterns"] == 2).all()


def test_other_patterns_change_nothing_but_the_seed_does():
    patterns = read()
    fewer = psa.average_each({"new": patterns["s0"], "s5": patterns["s5"], "s1": patterns["s1"]}, **OPTIONS)
    assert all(fewer[name].to_dict() == experiment()[name].to_dict() for name in ("s1", "s5"))
    reseeded = psa.average_each({"s1": patterns["s1"]}, **OPTIONS | {"rng": 2})
    assert not reseeded["s1"].draws.equals(fewer["s1"].draws)


def test_shuffled_rows_on_two_workers_give_the_same():
    assert_same(psa.average_each(read(cells().sample(frac=1, random_state=1)), n_jobs=2, **OPTIONS), experiment())


_DIES = """
import os, signal, sys
sys.path.insert(0, sys.argv[1])
from support.many import OPTIONS, psa, read

def fsync(file, real=os.fsync):
    if len(os.listdir(sys.argv[2])) == 4:
        os.kill(os.getpid(), signal.SIGKILL)
    real(file)

os.fsync = fsync
psa.average_each(read(), checkpoint=sys.argv[2], **OPTIONS)
"""


def test_a_run_that_is_killed_while_writing_resumes(tmp_path, calls):
    expected = experiment()
    done = subprocess.run([sys.executable, "-c", _DIES, Path(__file__).parents[1], tmp_path], capture_output=True)
    assert done.returncode == -signal.SIGKILL, done.stderr
    first, *_ = kept = sorted(path for path in tmp_path.glob("*.psa") if not path.name.startswith("."))
    assert len(kept) == 3
    first.write_bytes(first.read_bytes()[:500])
    calls.clear()
    assert_same(psa.average_each(read(), checkpoint=tmp_path, **OPTIONS), expected)
    assert len(calls) == 9 - 2


def test_a_checkpoint_serves_only_the_same_job(tmp_path, calls):
    one, other = read()["s0"], read()["s1"]
    for patterns, options, n_new in [
        ({"a": one}, {}, 1),
        ({"b": other, "a": one}, {}, 1),
        ({"a": other}, {}, 1),
        ({"a": one}, {"rng": 2}, 1),
        ({"a": one}, {"weights": "affine"}, 1),
        ({"a": one, "b": other}, {"progress": False}, 0),
    ]:
        calls.clear()
        psa.average_each(patterns, checkpoint=tmp_path, **OPTIONS | options)
        assert len(calls) == n_new


def test_a_checkpoint_that_holds_another_pattern_s_result_is_not_accepted(tmp_path, calls):
    patterns = {name: read()[name] for name in ("s0", "s1")}
    expected = psa.average_each(patterns, checkpoint=tmp_path, **OPTIONS)
    one, other = tmp_path.iterdir()
    assert isinstance(psa.load(one), psa.ProcessAverage)
    shutil.copy(one, other)
    with pytest.warns(psa.InputWarning, match=f"{other.name}.* does not hold the result of"):
        again = psa.average_each(patterns, checkpoint=tmp_path, **OPTIONS)
    assert len(calls) == 3 and all(again[name].to_dict() == expected[name].to_dict() for name in patterns)


def test_a_checkpoint_with_no_room_is_named_and_loses_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(psa.InputWarning, match=r"checkpoint '.*\.psa': No space left") as said:
        many = psa.average_each({name: read()[name] for name in ("s0", "s1")}, checkpoint=tmp_path, **OPTIONS)
    assert sum("checkpoint" in str(each.message) for each in said) == 1
    assert many["s1"].to_dict() == experiment()["s1"].to_dict() and not list(tmp_path.iterdir())


def test_finished_patterns_are_kept_behind_a_slow_one(tmp_path, monkeypatch):
    patterns, seen = {name: read()[name] for name in ("s0", "s1", "s2")}, []
    results = {len(pattern): experiment()[name] for name, pattern in patterns.items()}

    def waits_for_the_others(pattern, **_):
        if len(pattern) == max(results):
            for _ in range(1000):
                if len(kept := list(tmp_path.glob("[!.]*.psa"))) == 2:
                    break
                time.sleep(0.01)
            seen.extend(kept)
        return results[len(pattern)]

    monkeypatch.setitem(
        each._PROCEDURES, "cluster", replace(each._PROCEDURES["cluster"], function=waits_for_the_others)
    )
    with joblib.parallel_config(backend="threading"):
        many = psa.average_each(patterns, checkpoint=tmp_path, n_jobs=2, **OPTIONS)
    assert len(seen) == 2 and all(many[name] is experiment()[name] for name in patterns)


def test_failures_become_rows_and_warnings_come_once():
    patterns = dict(read())
    doubled = {name: psa.PointPattern(patterns[name].xy[[0, *range(100)]], SQUARE) for name in ("s0", "s1")}

    def fussy(pattern):
        if np.array_equal(pattern.xy, patterns["s2"].xy):
            raise RuntimeError("not this one")
        return {"mu": 7 + pattern.xy[0, 0]}

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        many = psa.average_each(
            doubled | {name: patterns[name] for name in ("s2", "s8")}, extra={"f": fussy}, **OPTIONS
        )
    said = {each.category: str(each.message) for each in caught}
    assert len(said) == len(caught) == len(many.diagnostics)
    assert "2 of 4 patterns (s0, s1)" in said[psa.DuplicatedPointsWarning]
    assert "No result for 2 of 4 patterns (s2, s8)" in said[psa.FailedPatternsWarning]
    failed = many.table.query("cause != ''").set_index("pattern")
    assert list(failed.index) == ["s2", "s8"] and failed["estimate"].isna().all()
    assert "not this one" in failed["cause"]["s2"] and "at least 10" in failed["cause"]["s8"]
    with pytest.raises(KeyError, match="at least 10"):
        many["s8"]


def test_results_that_will_fill_the_memory_are_announced(monkeypatch):
    monkeypatch.setattr(each, "MAX_FILE_BYTES", 500_000)
    for shape, announced in ((8, False), (40, True)):
        many = psa.average_each([regular()] * 2, "intensity", shape=shape, **OPTIONS)
        assert any("fewer pixels" in found.message for found in many.diagnostics) == announced


def test_there_is_one_progress_bar(capsys):
    psa.average_each([read()["s0"], read()["s1"]], progress=True, **OPTIONS)
    shown = capsys.readouterr().err
    assert "0/2" in shown and "bootstrap" not in shown


def test_results_from_files_share_their_window_and_covariates(tmp_path):
    soil = psa.Image(np.arange(16.0).reshape(4, 4), SQUARE)
    for _ in range(2):
        patterns = [read()["s0"], read()["s1"]]
        many = psa.average_each(patterns, trend="~soil", covariates={"soil": soil}, checkpoint=tmp_path, **OPTIONS)
    assert many[0].data.window is many[1].data.window
    assert many[0].model.family.covariates["soil"] is many[1].model.family.covariates["soil"]


def test_each_pattern_may_have_its_own_covariates():
    values = np.arange(16.0).reshape(4, 4)
    covariates = {name: {"soil": psa.Image(sign * values, SQUARE)} for name, sign in (("up", 1), ("down", -1))}
    many = psa.average_each(dict.fromkeys(covariates, read()["s0"]), trend="~soil", covariates=covariates, **OPTIONS)
    slopes = many.effects()["estimate"].xs("soil", level="term")
    assert slopes["up"] == pytest.approx(-slopes["down"]) != 0


@pytest.mark.parametrize("shared", [{}, {"wet": psa.Image([[0.0, 1.0]], SQUARE)}])
def test_a_covariate_may_be_a_mapping_by_pattern(shared):
    values = np.arange(16.0).reshape(4, 4)
    # A pattern may have a covariate's name.
    own = {"soil": psa.Image(values, SQUARE), 2: psa.Image(-values, SQUARE)}
    patterns, trend = dict.fromkeys(["bare", *own], read()["s0"]), "~" + "+".join(["soil", *shared])
    many = psa.average_each(patterns, trend=trend, covariates={"soil": own, **shared}, **OPTIONS)
    slopes = many.effects()["estimate"].xs("soil", level="term")
    assert slopes["soil"] == pytest.approx(-slopes["2"]) != 0
    assert list(many.causes) == ["bare"] and "no covariate 'soil'" in many.causes["bare"]


@pytest.mark.parametrize(
    ("patterns", "options", "words"),
    [
        ({}, {}, "at least one"),
        (pd.DataFrame({"x": [1]}), {}, "read_patterns"),
        ({"a": np.zeros((20, 2))}, {}, "Make it a PointPattern"),
        ({1: regular(), "1": regular()}, {}, "Two patterns"),
        ([regular()], {"procedure": "boolean"}, "procedure"),
        ([regular()], {"model": "tomas"}, "No pattern has a result.*thomas"),
        ([regular()], {"seed": 1}, "Did you mean rng"),
        ([regular()], {"rng": None, "checkpoint": "unused"}, "same seed"),
        ([regular()], {"covariates": {"other": {}}}, "none for '0'"),
    ],
)
def test_mistakes(patterns, options, words):
    with pytest.raises(psa.InputError, match=words):
        psa.average_each(patterns, **OPTIONS | options)
