import dataclasses
import io
import json
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support.results import MAKERS, result_of

import pyspatavg as psa
from pyspatavg.io.text import as_json
from pyspatavg.results.base import Result
from pyspatavg.results.codec import Decoder, Encoder, Record
from pyspatavg.results.schema.migrations import migrated
from pyspatavg.results.schema.records import VERSION
from pyspatavg.trend.formula import parse_trend
from pyspatavg.trend.terms import term_label

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
SAMPLES = Path(__file__).with_name("samples")


def assert_identical(one, other):
    one, other = (value.item() if isinstance(value, np.generic) else value for value in (one, other))
    assert type(one) is type(other)
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            assert_identical(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, np.ndarray):
        assert (one.dtype, one.shape, one.tobytes()) == (other.dtype, other.shape, other.tobytes())
    elif isinstance(one, dict):
        assert_identical(list(one.items()), list(other.items()))
    elif isinstance(one, list | tuple):
        for pair in zip(one, other, strict=True):
            assert_identical(*pair)
    elif isinstance(one, shapely.Geometry):
        assert one.wkb == other.wkb
    else:
        assert repr(one) == repr(other)


def assert_holds(found, stored):
    """``found`` may have gained keys since ``stored`` was written."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(stored, rel=1e-6, abs=1e-12) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_survives_whole(kind, tmp_path):
    result = result_of(kind)
    result.save(tmp_path / "a.psa")
    loaded = psa.load(tmp_path / "a.psa")
    assert_identical(result, loaded)
    assert loaded.summary() == result.summary()
    if kind not in (
        "study",
        "envelope",
        "comparison",
        "many-comparisons",
        "fit",
        "curves",
        "curves-between",
        "envelope-between",
        "summary-curve",
        "clusters",
        "many-clusters",
    ):
        assert_identical(result.reweight(weights="subset"), loaded.reweight(weights="subset"))


@pytest.mark.parametrize("path", sorted(SAMPLES.rglob("*.psa")), ids=lambda path: path.relative_to(SAMPLES).as_posix())
def test_files_of_earlier_releases_open(path):
    found = json.loads(as_json(psa.load(path).to_dict()))
    stored = json.loads(path.with_suffix(".json").read_text())
    if path.stem == "many-joint":
        # Pools are not stored but computed. This sample's were written while a vague sigma2 lowered kappa's weight.
        stored = {key: value for key, value in stored.items() if key not in ("estimate", "pool", "contrast")}
    assert_holds(found, stored)


def test_every_public_result_class_has_a_sample():
    classes = {
        each for name in psa.__all__ if isinstance(each := getattr(psa, name), type) and issubclass(each, Result)
    }
    assert classes - {Result} <= {type(result_of(kind)) for kind in MAKERS}


_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text('a"é\ud800')
_KEYS = st.sampled_from(["type", "array", "float", "dict", "same"])


@given(
    st.recursive(
        _LEAVES, lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(_KEYS, inner), max_leaves=6
    )
)
def test_any_plain_value_survives(value):
    assert_identical(value, Decoder(None).decode(json.loads(json.dumps(Encoder().encode(value), allow_nan=False))))


def rewritten(folder, change=lambda document: None, members=()):
    with zipfile.ZipFile(SAMPLES / "general.psa") as old, zipfile.ZipFile(folder / "changed.psa", "w") as new:
        document = json.loads(old.read("result.json"))
        change(document)
        contents = {name: old.read(name) for name in old.namelist()} | {"result.json": json.dumps(document)}
        for name, content in (contents | dict(members)).items():
            new.writestr(name, content)
    return folder / "changed.psa"


def test_a_missing_field_takes_its_default(tmp_path):
    path = rewritten(tmp_path, lambda document: document["result"]["fields"]["rule"]["fields"].pop("subset_size"))
    assert psa.load(path).rule.subset_size == psa.Rule().subset_size


@pytest.mark.parametrize(
    "change",
    [
        lambda document: document.update(version=VERSION + 1),
        lambda document: document["result"].update(type="os.system"),
        lambda document: document["result"]["fields"].update(novelty=1),
    ],
)
def test_a_later_format_is_refused(change, tmp_path):
    with pytest.raises(psa.InputError, match="Upgrade pyspatavg"):
        psa.load(rewritten(tmp_path, change))


def test_an_empty_field_is_refused_at_once(tmp_path):
    with pytest.raises(psa.InputError, match="'rule' of Average is empty"):
        psa.load(rewritten(tmp_path, lambda document: document["result"]["fields"].update(rule=None)))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda fields: fields.pop("evidence"), "'evidence' of Average is missing"),
        (lambda fields: fields.update(title=1), "'title' of Average is not of the kind 'text'"),
        (lambda fields: fields.update(combination=fields["rule"]), "not of the kind 'Combination'"),
        (lambda fields: fields.update(diagnostics=["text"]), "'diagnostics' of Average is not of the kind"),
        (lambda fields: fields["evidence"]["fields"].update(initial=[1.0]), "'initial' of Evidence is not of the kind"),
    ],
)
def test_a_field_that_does_not_fit_the_schema_is_named(change, fault, tmp_path):
    with pytest.raises(psa.InputError, match=f"{fault}.*damaged"):
        psa.load(rewritten(tmp_path, lambda document: change(document["result"]["fields"])))


def test_what_would_not_open_again_is_not_saved(tmp_path):
    with pytest.raises(psa.InputError, match=r"would not open again.*'title' of Average"):
        dataclasses.replace(result_of("general"), title=1).save(tmp_path / "a.psa")
    assert not list(tmp_path.iterdir())


def test_one_array_cannot_be_copied_into_many_images(tmp_path):
    pixels = io.BytesIO()
    np.save(pixels, np.zeros((50, 50)))
    fields = {"values": {"array": 99}, "bounds": [0, 1, 0, 1]}
    images = [{"type": "Image", "id": 100 + number, "fields": fields} for number in range(3)]
    path = rewritten(
        tmp_path,
        lambda document: document["result"]["fields"].update(data=images),
        {"arrays/99.npy": pixels.getvalue()},
    )
    with pytest.raises(psa.InputError, match="used twice"):
        psa.load(path)


@pytest.mark.parametrize(("name", "least", "most"), [("likelihood", 0.3, 1), ("set-aside", 0, 1e-3)])
def test_an_earlier_likelihood_is_trusted_as_it_was_when_reweighted(name, least, most):
    weights = psa.load(SAMPLES / "0.3.0" / f"{name}.psa").reweight().weights
    assert least <= weights.loc["mu", "likelihood"] <= most


def test_a_trend_with_a_repeated_variable_opens_as_the_model_that_was_fitted():
    model = psa.load(SAMPLES / "0.4.0" / "rewritten" / "repeated-variable.psa").model
    # Both are what release 0.4.0 gave.
    assert model.family.coefficient_names == ["(Intercept)", "x", "x:y", "I(y^7)", "soil[2]"]
    assert model.intensity_at(np.array([[0.3, -0.2], [0.8, -0.7]])) == pytest.approx([36.118270069, 62.314422597])


def test_an_earlier_trend_that_would_now_have_too_many_terms_still_opens():
    text = "~ I(x*a) * I(x*b) * I(x*a*b) * I(a*b) * x * a * b"
    with pytest.raises(psa.InputError, match="more than 50 terms"):
        parse_trend(text)
    rewritten = migrated(Record("Family", {"trend": text}), 1)
    labels = {term_label(term) for term in parse_trend(rewritten.fields["trend"]).terms}
    assert labels == {"x", "a", "b", "a:x", "b:x", "a:b", "a:b:x"}


def test_pickled_and_oversized_arrays_are_refused(tmp_path):
    pickled, boastful = io.BytesIO(), io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    np.lib.format.write_array_header_1_0(boastful, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    for content in (pickled, boastful):
        with pytest.raises(psa.InputError, match="not the plain array"):
            psa.load(rewritten(tmp_path, members={"arrays/0.npy": content.getvalue()}))


def test_a_truncated_or_foreign_file_is_refused(tmp_path):
    content = (SAMPLES / "cluster.psa").read_bytes()
    for size in (10, len(content) // 2, len(content) - 1):
        (tmp_path / "cut.psa").write_bytes(content[:size])
        with pytest.raises(psa.InputError, match="cut short"):
            psa.load(tmp_path / "cut.psa")
    with pytest.raises(psa.InputError, match="not a saved result"):
        psa.load(SAMPLES / "cluster.json")


_KILLED_SAVE = """
import os, signal, sys, numpy, pyspatavg
result = pyspatavg.load(sys.argv[1])
print("rpy2" in sys.modules, flush=True)
numpy.lib.format.write_array = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
result.save(sys.argv[2])
"""


def test_loading_needs_no_r_and_a_kill_leaves_the_earlier_file(tmp_path):
    result_of("general").save(path := tmp_path / "a.psa")
    before = path.read_bytes()
    done = subprocess.run([sys.executable, "-c", _KILLED_SAVE, SAMPLES / "cluster.psa", path], capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (-signal.SIGKILL, b"False")
    assert path.read_bytes() == before


def test_what_cannot_be_saved_is_named_and_nothing_is_written(tmp_path):
    with pytest.raises(psa.InputError, match="holds a set"):
        dataclasses.replace(result_of("general"), data={1}).save(tmp_path / "a.psa")
    assert not list(tmp_path.iterdir())
