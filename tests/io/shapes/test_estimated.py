"""Windows that are estimated from the points, and the distance to another type in the same image."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from support.files import run

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("error::pyspatavg.InputWarning")
RING = shapely.Point(500, 500).buffer(450).difference(shapely.Point(450, 500).buffer(200))
SQUARE = shapely.box(0, 0, 1000, 1000)
FRAME = (0, 1000, 0, 1000)


def cells(shape, count, seed=1, **columns):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (count, 2))
    xy = xy[shapely.contains_xy(shape, *xy.T)]
    return pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "type": rng.choice(["a", "b"], len(xy), p=[0.1, 0.9]), **columns}
    )


def test_a_tissue_has_its_hole_and_its_area():
    windows = [psa.read_points(cells(RING, 3000, seed), "tissue", select={"type": "a"}).window for seed in range(10)]
    assert np.mean([window.area for window in windows]) == pytest.approx(RING.area, rel=0.02)
    assert all(not window.contains([[450, 500], [20, 20]]).any() for window in windows)
    assert max(len(window.outline.vertices) for window in windows) < 150
    assert psa.read_points(cells(RING, 3000, 0).sample(frac=1, random_state=1), "tissue").window == windows[0]
    assert psa.read_points(cells(RING, 3000), "tissue:500").window.contains([[450, 500]]).all()


def test_a_tissue_that_fills_the_picture_has_no_holes():
    for seed in range(5):
        window = psa.read_points(cells(SQUARE, 2000, seed), "tissue").window
        assert window.area == pytest.approx(1e6, rel=0.015) and not window.geometry.interiors
    lattice = np.indices((30, 20)).reshape(2, -1).T
    assert psa.read_points(lattice, "tissue").window.kind == "rectangle"


def test_the_convex_window_is_spatstats():
    from pyspatavg.engines.spatstat.session import start

    start()
    from rpy2.robjects import FloatVector, r

    frame = cells(RING, 100)
    theirs = r("function(x, y) spatstat.geom::area(spatstat.geom::ripras(x, y))")(*map(FloatVector, frame.T.values[:2]))
    assert psa.read_points(frame, "convex", select={"type": "a"}).window.area == pytest.approx(theirs[0])


@settings(max_examples=60)
@given(
    st.integers(1, 300), st.sampled_from([3, 20, 10**6]), st.sampled_from(["tissue", "convex"]), st.integers(0, 10**6)
)
def test_no_point_is_left_outside(count, levels, window, seed):
    rng = np.random.default_rng(seed)
    xy = np.round(rng.standard_t(2, (count, 2)) * levels) + rng.choice([0, 5e6])
    try:
        pattern = psa.read_points(xy, window)
    except psa.InputError as error:
        assert "too few points" in str(error) and count < 30
    else:
        assert len(pattern) == count and pattern.window.contains(xy).all()


def test_each_image_has_its_own_tissue():
    study = pd.concat([cells(RING, 2000, image="ring"), cells(SQUARE, 1000, image="square")])
    patterns = psa.read_patterns(study, ["image", "type"], "tissue")
    assert patterns["ring/a"].window is patterns["ring/b"].window
    assert psa.read_patterns(study, "image", "tissue", select={"type": "a"})["ring"].window == patterns["ring/a"].window
    tiles = study.rename(columns={"image": "tile"})
    with pytest.warns(psa.InputWarning, match="share one window.*window_by="):
        psa.read_patterns(tiles, "tile", "tissue")
    assert psa.read_patterns(tiles, "tile", "tissue", window_by="tile")["ring"].window == patterns["ring/a"].window


def test_the_windows_command_shows_the_hole(capsys, tmp_path):
    pd.concat([cells(RING, 2000, image="ring"), cells(SQUARE, 500, image="square")]).to_csv(tmp_path / "a.csv")
    flags = ("--by", "image", "--window", "tissue", "--plot", tmp_path / "a.png")
    status, out, err = run(capsys, "windows", *map(str, (tmp_path / "a.csv", *flags)))
    assert status == 0, err
    assert [line.split()[-1] for line in out.splitlines()] == ["holes", "1", "0"] and (
        tmp_path / "a.png"
    ).stat().st_size
    figure = psa.plot_patterns(psa.read_points(cells(RING, 2000), "tissue"))
    figure.canvas.draw()
    pixels, (ax,) = np.asarray(figure.canvas.buffer_rgba())[::-1], figure.axes
    hole, tissue = (pixels[int(y), int(x), :3] for x, y in ax.transData.transform([[450, 500], [800, 500]]))
    assert hole.min() == 255 > tissue.min()


@pytest.fixture
def islets():
    """Three images. In two, the cells of type a lie near a few beta cells; the third has none of these."""
    images = []
    for seed, name in enumerate(["i1", "i2", "i3"]):
        frame = cells(SQUARE, 600, seed, image=name)
        gaps = cdist(frame[["x", "y"]], frame[["x", "y"]][:3]).min(axis=1)
        near = np.random.default_rng(seed + 10).random(600) < np.exp(-gaps / 200)
        images.append(frame.assign(type=np.where((gaps == 0) & (name != "i3"), "beta", np.where(near, "a", "b"))))
    return pd.concat(images)


def test_each_pattern_gets_the_distance_to_its_own(islets):
    beta = psa.read_patterns(islets, "image", FRAME, select={"type": "beta"})
    maps = psa.distance_to(beta, pixels=16)
    for name in ("i1", "i2"):
        exact = cdist(beta[name].window.pixel_grid((16, 16)), beta[name].xy).min(axis=1)
        np.testing.assert_allclose(maps[name].values.ravel(), exact)
    assert "none of the points" in maps["i3"].cause
    types = psa.read_patterns(islets, ["image", "type"], FRAME, select={"type": ["a", "b"]})
    for source in (beta, psa.read_patterns(islets, ["image", "type"], FRAME, select={"type": "beta"})):
        matched = psa.distance_to(source, like=types, pixels=16)
        assert matched["i2/a"] is matched["i2/b"] and matched["i3/a"] == maps["i3"]
        np.testing.assert_array_equal(matched["i2/a"].values, maps["i2"].values)
    with pytest.raises(psa.InputError, match="Read both with the same by="):
        psa.distance_to(beta, like={"other": beta["i1"]})
    with pytest.warns(psa.InputWarning, match="points of the pattern itself"):
        psa.distance_to(beta, like=psa.read_patterns(islets, "image", FRAME), pixels=4)


@pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
def test_the_command_line_says_near(islets, capsys, tmp_path):
    islets.to_csv(tmp_path / "a.csv")
    common = [
        "cluster",
        str(tmp_path / "a.csv"),
        "--window",
        "0,1000,0,1000",
        "--select",
        "type=a",
        "--trend",
        "~ beta",
    ]
    common += ["--near", "beta=type=beta", "--engine", "native", "--recipe", "quick", "--n-boot", "10", "--seed", "1"]
    common += ["--jobs", "1", "--effects", str(tmp_path / "effects.csv")]
    for which in (["--select", "image=i1"], ["--by", "image"]):
        status, out, err = run(capsys, *common, *which)
        assert status == 0, err
        effects = pd.read_csv(tmp_path / "effects.csv")
        slopes = effects[(effects == "beta").any(axis=1)]["estimate"].dropna()
        np.testing.assert_allclose(slopes, -1 / 200, rtol=0.4)
    assert len(slopes) == 2 and "none of the points that the distance is measured to" in " ".join(out.split())
