import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyspatavg as psa
from pyspatavg.cli.main import main
from pyspatavg.results.study import collate
from pyspatavg.studies.checkpoint import Checkpoint, read_records
from pyspatavg.studies.settings import as_setting
from pyspatavg.studies.study import data_of

THOMAS = "psa.cluster_model(kappa=15, sigma2=0.002, mu=6)"
OPTIONS = {"n_replications": 12, "n_boot": 12, "rng": 4, "engine": "native"}


def thomas():
    return psa.cluster_model(kappa=15, sigma2=0.002, mu=6)


def test_figures_from_known_errors():
    errors = np.random.default_rng(0).normal(0.1, [1, 2, 0.5], (4000, 3))
    records = [{"p": {"methods": ["a", "b"], "errors": row, "covered": row[2] < 0.1, "width": 2}} for row in errors]
    outcomes = {"one": collate([*records, "failed"]), "same": collate([*records, "failed"])}
    study = psa.Study(title="", diagnostics=(), provenance={}, level=0.5, outcomes=outcomes)
    table = study.table.loc["p"].loc["one"]
    np.testing.assert_allclose(table["mse"], [1.01, 4.01, 0.26, 0.81], rtol=0.06)
    np.testing.assert_allclose(table["mse_se"], table["mse"] * np.sqrt(2 / 4000), rtol=0.1)
    assert table.loc["average", ["bias", "coverage", "n"]].tolist() == pytest.approx([0.1, 0.5, 4000], abs=0.03)
    assert study.paired().iloc[0].tolist() == [0, 0, 0, 1]


def test_recipes_see_the_same_data_and_a_shared_bootstrap_changes_nothing():
    convex = {"recipe": "paper", "weights": "convex"}
    both = psa.study(thomas(), {"paper": {"recipe": "paper"}, "convex": convex}, **OPTIONS)
    alone = psa.study(thomas(), {"convex": convex}, n_jobs=2, **OPTIONS)
    paper, together = (both.outcomes[name]["kappa"] for name in ("paper", "convex"))
    np.testing.assert_array_equal(together.errors, alone.outcomes["convex"]["kappa"].errors)
    np.testing.assert_array_equal(together.errors[:, :3], paper.errors[:, :3])
    difference = together.losses[:, -2] - paper.losses[:, -2]
    assert both.paired("paper").loc["kappa", "convex"]["difference"] == pytest.approx(difference.mean())


def test_intensity_errors_follow_the_poisson_variance():
    study = psa.study(
        psa.poisson_model(200), {"flat": {"estimators": ["constant"]}}, **{**OPTIONS, "n_replications": 150}
    )
    row = study.table.loc["intensity", "flat", "average"]
    assert abs(row["mse"] - 200) < 3 * row["mse_se"]


def test_a_killed_study_resumes_with_the_same_result(tmp_path):
    options = {**OPTIONS, "n_replications": 100_000}
    code = f"import pyspatavg as psa; psa.study({THOMAS}, checkpoint={str(tmp_path)!r}, **{options})"
    process = subprocess.Popen([sys.executable, "-c", code])
    while sum(path.stat().st_size for path in tmp_path.glob("[!.]*.jsonl")) < 5000:
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.wait()
    files = sorted(tmp_path.glob("*.jsonl"))
    files[0].write_bytes(files[0].read_bytes()[:-20])
    kept = len(read_records(files[0]))
    options["n_replications"] = kept + 5
    resumed = psa.study(thomas(), checkpoint=tmp_path, **options)
    pd.testing.assert_frame_equal(resumed.table, psa.study(thomas(), **options).table, check_exact=True)
    assert sorted(tmp_path.glob("*.jsonl")) == files and len(files[0].read_text().split()) > kept > 0
    assert len([line for line in files[0].read_text().splitlines() if line.startswith("[0,")]) == 1


def test_another_job_never_meets_old_records(tmp_path):
    def scaled(factor):
        return lambda pattern: factor * len(pattern)

    jobs = [thomas(), thomas().with_values({"kappa": 15, "sigma2": 0.003}), scaled(1), scaled(2), lambda pattern: 1]
    assert len({Checkpoint(tmp_path, job).path for job in [*jobs, thomas(), scaled(1)]}) == len(jobs)


def test_data_sets_that_fail_are_counted_in_one_warning():
    sparse = psa.cluster_model(kappa=8, sigma2=0.02**2, mu=2)
    small = sum(len(data_of(as_setting(sparse), 1, index)) < 10 for index in range(20))
    with pytest.warns(psa.FailedDrawsWarning, match=f"every recipe failed on {small} of 20") as caught:
        result = psa.study(sparse, n_replications=20, n_boot=30, rng=1, engine="native")
    assert len(caught) == 1 and (result.table["n"] == 20 - small).all()


def test_a_checkpoint_refuses_another_job_s_records(tmp_path):
    one, other = Checkpoint(tmp_path, "one"), Checkpoint(tmp_path, "other")
    one.add(0, 1.5)
    shutil.copy(one.path, other.path)
    assert Checkpoint(tmp_path, "one").records == {0: 1.5}
    with pytest.raises(psa.InputError, match=f"{other.path.name}.* another job"):
        Checkpoint(tmp_path, "other")


def test_a_checkpoint_with_no_room_is_named_and_keeps_its_records(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    store = Checkpoint(tmp_path, "job")
    monkeypatch.setattr(Path, "open", full)
    with pytest.warns(psa.InputWarning, match=f"{store.path.name}': No space left"):
        store.add(0, 1.5)
    assert store.records == {0: 1.5}


def test_checkpoint_format_1_opens_and_a_later_one_is_refused(tmp_path):
    sample = Path(shutil.copy(Path(__file__).parent / "samples" / "checkpoint-1.jsonl", tmp_path))
    records = read_records(sample)
    assert collate([records[0], records[1], records[2]])["rho"].losses[:2, :3].tolist() == [[4, 1, 0.25], [9, 4, 1]]
    sample.write_text(sample.read_text().replace(": 1}", ": 2}", 1))
    with pytest.raises(psa.InputError, match="later pyspatavg"):
        read_records(sample)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "thomas"}, "cluster_model"),
        ({"recipes": ["best"]}, "'default', 'paper'"),
        ({"recipes": {"a": {"pilot": "none"}}}, r"failed on each of the first 10 .* pilot must be"),
        ({"recipes": {"a": {"rng": 1}}}, "belongs to the study"),
        ({"rng": None, "checkpoint": "unused"}, "same seed"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(psa.InputError, match=message):
        psa.study(**{"model": thomas(), **OPTIONS, **options})


def test_models_have_the_intensity_that_they_state():
    model = psa.dpp_model(intensity=np.exp(4) - 1, trend="~x", slopes=[4])
    np.testing.assert_allclose(model.coefficients, [np.log(4), 4], rtol=1e-4)
    assert model.params["alpha"] == pytest.approx((4 * np.exp(4) * np.pi) ** -0.5, rel=5e-3)
    with pytest.raises(psa.InputError, match=r"at most 0\.0564"):
        psa.dpp_model(intensity=100, alpha=0.06)


def test_command(tmp_path, capsys):
    psa.average_cluster(thomas().simulate(rng=1, engine="native")[0], rng=1, engine="native").save(tmp_path / "fit.psa")
    flags = ["--replications", "3", "--n-boot", "10", "--engine", "native", "--jobs", "1", "--out", tmp_path / "s.csv"]
    assert main(["study", str(tmp_path / "fit.psa"), *map(str, flags)]) == 0
    assert "MSE against paper" in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "s.csv")["estimator"]) > {"K", "average", "oracle"}


def test_boolean_and_intensity_averages_serve_as_the_truth():
    options = {**OPTIONS, "n_replications": 2}
    fit = psa.average_boolean(psa.simulate_boolean(60, 1, max_radius=0.1, rng=1), max_radius=0.1, n_boot=10, rng=1)
    stated = psa.boolean_model(*fit.estimate, max_radius=0.1)
    assert psa.study(fit, **options).table.equals(psa.study(stated, **options).table)
    fit = psa.average_intensity(psa.simulate_poisson(80, (0, 1, 0, 1), rng=1, engine="native")[0], engine="native")
    assert psa.study(fit, "paper", **options).table.index[0][0] == "intensity"
