"""A model costs one file, and a piece that is missing is an error."""

import ast
import sys
from pathlib import Path

import numpy as np
import pytest
from support.patterns import clustered

import pyspatavg as psa
from pyspatavg.models import families

SOURCE = """
import numpy as np
from pyspatavg.models.definition import NeymanScott

class Ring(NeymanScott):
    name, title, spatstat = "ring", "Ring process", "Ring"

    def length(self, values):
        return values["scale"]

    def sizes(self):
        return []

    def sibling_cdf(self, r):
        return 2 / np.pi * np.arcsin(np.minimum(r / 2, 1))
"""
DPP_SOURCE = """
import numpy as np
from pyspatavg.models.definition import Determinantal

class Wide(Determinantal):
    name, title, spatstat = "wide", "Gaussian DPP, twice as wide", "dppWide"

    def correlation(self, r):
        return np.exp(-((r / 2) ** 2))

    def spectrum(self, frequency):
        return np.exp(-((2 * np.pi * frequency) ** 2))

    def largest_alpha(self, intensity):
        return 1 / np.sqrt(4 * np.pi * intensity)
"""


@pytest.fixture
def add_file(tmp_path, monkeypatch):
    def add(source):
        (tmp_path / "ring.py").write_text(source)
        monkeypatch.setattr(families, "__path__", [*families.__path__, str(tmp_path)])
        families.definitions.cache_clear()

    yield add
    sys.modules.pop(f"{families.__name__}.ring")
    families.definitions.cache_clear()


def test_a_new_file_is_a_model_and_borrows_nothing(add_file):
    add_file(SOURCE + "\n    def sibling_density(self, r):\n        return 0 * r\n")
    model = psa.cluster_model("ring", kappa=4, scale=0.1, mu=5)
    assert model.k_function([0.3]) == pytest.approx(np.pi * 0.09 + 1 / 4)
    for engine, error, text in [("native", psa.UnsupportedError, "no Ring process"), ("spatstat", psa.RError, None)]:
        with pytest.raises(error, match=text):
            model.simulate(engine=engine)
        with pytest.raises(error, match=text):
            psa.fit_cluster(clustered(), "ring", engine=engine)


def test_a_new_dpp_has_a_likelihood_unasked(add_file):
    add_file(DPP_SOURCE)
    (pattern,) = psa.dpp_model(intensity=100, alpha=0.03).simulate(rng=1, engine="native")
    wide, usual = (psa.fit_dpp(pattern, name, method="posterior", engine="native") for name in ("wide", "gauss"))
    assert 2 * wide.values["alpha"] == pytest.approx(usual.values["alpha"], rel=1e-4)


def test_a_definition_that_lacks_a_piece_names_it(add_file):
    add_file(SOURCE)
    with pytest.raises(TypeError, match="sibling_density"):
        psa.cluster_model("ring", kappa=4, scale=0.1, mu=5)


def test_no_line_compares_a_models_name():
    names = {name for kind in ("cluster", "dpp") for name in families.definitions(kind)}
    for path in Path(psa.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare | ast.MatchValue):
                assert not names & {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}, path
