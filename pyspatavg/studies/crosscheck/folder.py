"""Cases and the reference's answers as plain files, for other languages and as a checkpoint.

docs/reference/formats.md describes the format.
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely.geometry

from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, atomic_path
from pyspatavg.io.sources import local_file, read_text, reading
from pyspatavg.models.family import Family, make_family
from pyspatavg.studies.crosscheck.cases import MODELS, REAL, Case, truth_of
from pyspatavg.studies.crosscheck.questions import Answers

_FORMAT = 1
_NAME = re.compile(r"\w[\w.-]{0,99}")


def read_object(path: PathLike) -> dict[str, Any]:
    """The JSON object in a file."""
    file = local_file(path)
    with reading(file, "JSON"):
        content = json.loads(read_text(file))
    if not isinstance(content, dict):
        raise InputError(f"{file.name!r} must hold one JSON object; it holds a {type(content).__name__}.")
    return content


def check_name(name: Any) -> str:
    """Return ``name`` if it can name a case, and so a folder."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(f"A pattern's name must be letters, digits, '_', '.' and '-'; got {name!r}.")
    return name


class Folder:
    """A folder with an index and one sub-folder a case."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()

    def index(self) -> dict[str, Any]:
        """The seed, the reference and the names of the cases."""
        if not (self.path / "index.json").is_file():
            raise InputError(f"{str(self.path)!r} has no index.json. Write the folder with export_crosscheck first.")
        index = read_object(self.path / "index.json")
        if index.get("format") != _FORMAT or not isinstance(index.get("cases"), list) or "reference" not in index:
            raise InputError(f"{str(self.path)!r} is not a cross-check folder of format {_FORMAT}. Use a new folder.")
        return index

    def open(self, seed: int, reference: str, names: list[str], groups: list[str]) -> None:
        """Make the folder or, if it was made with this seed and reference, add to it."""
        if self.path.is_file() or (self.path.is_dir() and any(self.path.iterdir())):
            index = self.index()
            if (index.get("seed"), index["reference"]) != (seed, reference):
                raise InputError(
                    f"{str(self.path)!r} was written with seed {index.get('seed')} and the reference "
                    f"{index['reference']!r}. Use those, or a new folder."
                )
            finished = [name for name in index["cases"] if self.has(check_name(name))]
            names = list(dict.fromkeys([*finished, *names]))
            groups = [group for group in MODELS if group in groups or group in index.get("models", ())]
        self.path.mkdir(parents=True, exist_ok=True)
        models = {group: _describe_truth(group) for group in groups}
        content = {"format": _FORMAT, "seed": seed, "reference": reference, "cases": names, "models": models}
        _write(self.path / "index.json", content)

    def has(self, name: str) -> bool:
        """Whether the case is complete. Its answers are written last."""
        return (self.path / name / "reference.json").is_file()

    def save(self, case: Case, answers: Answers, versions: dict[str, str]) -> None:
        """Write a case and the reference's answers."""
        case_folder = self.path / case.name
        case_folder.mkdir(exist_ok=True)
        table = np.column_stack([case.pattern.xy, case.intensity])
        with atomic_path(case_folder / "points.csv") as scratch:
            np.savetxt(scratch, table, "%.17g", ",", header="x,y,intensity", comments="")
        described = {
            "group": case.group,
            "window": _describe_window(case.pattern.window),
            "model": None if case.family is None else _describe_family(case.family),
            "bandwidth": case.bandwidth if case.smoothed else None,
            "versions": versions,
        }
        _write(case_folder / "case.json", described)
        _write(case_folder / "reference.json", answers)

    def load(self, name: str) -> tuple[Case, Answers]:
        """Read what :meth:`save` wrote."""
        case_folder = self.path / check_name(name)
        described = read_object(case_folder / "case.json")
        with reading(case_folder / "case.json", "a cross-check case"):
            window = _window_from(described["window"])
            model = described["model"]
            group = described["group"]
            if group not in (REAL, *MODELS):
                raise ValueError(f"its group {group!r} is unknown")
            xy = np.loadtxt(local_file(case_folder / "points.csv"), delimiter=",", skiprows=1, ndmin=2)[:, :2]
            family = None
            if model:
                images = {key: Image(image["values"], image["bounds"]) for key, image in model["covariates"].items()}
                family = make_family(model["kind"], model["name"], window, model["trend"], images)
        return Case(name, group, PointPattern(xy, window), family), read_object(case_folder / "reference.json")


def _write(path: Path, content: Any) -> None:
    """Compact JSON, in which a number that is not finite is null."""
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(content, default=_as_lists) + "\n", "ascii")


def _as_lists(array: Any) -> Any:
    cells = np.array(array, dtype=object)
    cells[~np.isfinite(array)] = None
    return cells.tolist()


def _describe_window(window: Window) -> dict[str, Any]:
    return {
        "bounds": window.bounds,
        "polygon": None if window.polygon is None else shapely.geometry.mapping(window.polygon),
        "mask": None if window.mask is None else window.mask.astype(int).tolist(),
    }


def _window_from(described: dict[str, Any]) -> Window:
    if described["polygon"]:
        return Window(shapely.geometry.shape(described["polygon"]), frame=described["bounds"])
    if described["mask"]:
        return Window.from_mask(described["mask"], described["bounds"])
    return Window(described["bounds"])


def _describe_family(family: Family) -> dict[str, Any]:
    images = {name: {"bounds": image.bounds, "values": image.values} for name, image in family.covariates.items()}
    return {"kind": family.kind, "name": family.name, "trend": family.trend, "covariates": images}


def _describe_truth(group: str) -> dict[str, Any]:
    truth = truth_of(group)
    window = _describe_window(truth.window)
    if truth.model is None:
        return {"kind": "poisson", "window": window, "intensity": truth.image.values}
    model = truth.model
    return {**_describe_family(model.family), "window": window, "values": model.values, "trend_values": model.beta}
