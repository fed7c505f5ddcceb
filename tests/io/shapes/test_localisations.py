"""Warnings of what a microscope's table shows beside x and y."""

import numpy as np
import pandas as pd
import pytest
from support.files import run

import pyspatavg as psa
from pyspatavg.io.shapes.localisations import repeated_share

pytestmark = pytest.mark.filterwarnings("error::pyspatavg.InputWarning")
FIELD = (-200, 2200, -200, 2200)
REPEATS = "same molecule seen again.*Group .* microscope's software"


def table(xy, **columns):
    return pd.DataFrame({"x [nm]": xy[:, 0], "y [nm]": xy[:, 1], **columns})


def blinking(rng, molecules=100, mean_run=4, n_frames=20_000):
    runs = rng.geometric(1 / mean_run, molecules)
    xy = rng.uniform(0, 2000, (molecules, 2)).repeat(runs, axis=0) + rng.normal(0, 15, (runs.sum(), 2))
    starts = rng.integers(n_frames, size=molecules)
    return xy, np.concatenate([start + np.arange(length) for start, length in zip(starts, runs, strict=True)])


def clustered(rng, clusters=40, size=10):
    return rng.uniform(0, 2000, (clusters, 2)).repeat(size, axis=0) + rng.normal(0, 15, (clusters * size, 2))


@pytest.mark.parametrize(("mean_run", "n_frames"), [(1.5, 20_000), (4, 20_000), (4, 100), (40, 20_000)])
def test_molecules_that_are_seen_again(mean_run, n_frames):
    xy, frames = blinking(np.random.default_rng(1), 200, mean_run, n_frames)
    with pytest.warns(psa.InputWarning, match=REPEATS):
        assert len(psa.read_points(table(xy, Frame=frames), FIELD)) == len(xy)


@pytest.mark.parametrize("n_frames", [3, 30, 20_000])
def test_random_frames_raise_the_alarm_no_more_often_than_the_level(n_frames):
    rng = np.random.default_rng(2)
    alarms = [repeated_share(clustered(rng), rng.integers(n_frames, size=400), 0.05) is not None for _ in range(200)]
    # With a chance of 0.05 each, more than 20 of 200 has a chance of about 0.001.
    assert sum(alarms) <= 20


def test_grouped_molecules_are_silent_though_neighbours_never_share_a_frame():
    rng = np.random.default_rng(3)
    frames = np.concatenate([rng.permutation(20)[:10] for _ in range(200)])
    assert repeated_share(clustered(rng, 200), frames) is None


@pytest.mark.parametrize("side", [25, 100, 500])
def test_a_frame_that_is_a_quadrat_is_silent(side):
    xy = np.random.default_rng(4).uniform(0, 2000, (3000, 2))
    column, row = (xy // side).T
    for quadrat in (row * 2000 / side + column, row % 4 * 4 + column % 4):
        assert len(psa.read_points(table(xy, frame=quadrat), FIELD)) == 3000


def test_photographs_that_are_numbered_along_a_walk_are_silent():
    xy = np.random.default_rng(5).uniform(0, 2000, (1000, 2))
    walked = xy[np.lexsort([xy[:, 0], xy[:, 1] // 100])]
    assert len(psa.read_points(table(walked, frame=np.arange(1000)), FIELD)) == 1000


def test_each_pattern_of_a_table_is_tested_by_itself():
    xy = np.tile(np.random.default_rng(6).uniform(0, 2000, (100, 2)), (3, 1))
    assert len(psa.read_patterns(table(xy, frame=np.repeat([1, 2, 3], 100)), by="frame", window=FIELD)) == 3
    xy, frames = blinking(np.random.default_rng(7))
    with pytest.warns(psa.InputWarning, match=REPEATS):
        psa.read_patterns(table(xy, frame=frames, cell=xy[:, 0] > 1000), by="cell", window=FIELD)


@pytest.mark.parametrize("cells", [["left", "right"], ["1,234", "2"], [None, None]])
def test_columns_that_are_no_numbers_do_not_stop_the_reading(cells):
    xy = clustered(np.random.default_rng(8))
    assert len(psa.read_points(table(xy, frame=cells * 200, z=cells * 200), FIELD)) == 400


@pytest.mark.parametrize("name", ["x [nm],y [nm],z [nm]", "Centroid X µm,Centroid Y µm,Centroid Z µm", "xc,yc,zc"])
def test_a_z_that_varies(name):
    x, y, z = name.split(",")
    points = pd.DataFrame({x: [1, 2, 3, 4], y: [4, 2, 1, 3], z: [0, 0, 300, 300], "cell": [1, 2, 1, 2]})
    reading = {"window": FIELD, "x": x, "y": y}
    with pytest.warns(psa.InputWarning, match="from 0 to 300, but z is not used"):
        psa.read_points(points, **reading)
    with pytest.warns(psa.InputWarning, match="z is not used"):
        psa.read_patterns(points, by="cell", **reading)
    assert len(psa.read_points(points, select={z: "0..300"}, **reading)) == 4
    assert len(psa.read_points(points.assign(**{z: 7}), **reading)) == 4
    assert len(psa.read_points(points, FIELD, x=x, y=z)) == 4
    assert len(psa.read_patterns(points, by=z, **reading)) == 2


def test_the_command_line_gives_both_warnings(tmp_path, capsys):
    xy, frames = blinking(np.random.default_rng(9))
    table(xy, frame=frames, z=xy[::-1, 0], cell=1).to_csv(tmp_path / "a.csv", index=False)
    for by in ([], ["--by", "cell"]):
        status, _, said = run(capsys, "windows", tmp_path / "a.csv", "--window=-200,2200,-200,2200", *by)
        assert status == 0 and "shows repeats" in said and "z is not used" in said
