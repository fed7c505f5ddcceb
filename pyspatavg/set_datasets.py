"""The binary images and line patterns of R's spatstat.data package. Each one's credit is on its R help page."""

from pyspatavg.data.binary import BinaryImage
from pyspatavg.data.replicates import Replicates
from pyspatavg.engines.spatstat.session import call
from pyspatavg.errors import InputError

_DEFAULT_PARTS = {"heather": "heather/medium", "copper": "copper/Lines"}
_KINDS = {
    "mask": ("binary image", ["heather/fine", "heather/medium", "heather/coarse"]),
    "lines": ("line pattern", ["copper/Lines", "murchison/faults"]),
}


def _locate(name: str, kind: str) -> tuple[str, str, list[str]]:
    """The data set, the path that ``name`` stands for, and the data set's paths of that kind."""
    dataset = str(name).partition("/")[0]
    paths = call("random_set_names", dataset, kind) if dataset in call("dataset_names") else []
    return dataset, paths[0] if len(paths) == 1 and name == dataset else _DEFAULT_PARTS.get(str(name), name), paths


def _find(name: str, kind: str) -> tuple[str, str]:
    dataset, path, paths = _locate(name, kind)
    if path not in paths:
        what, examples = _KINDS[kind]
        raise InputError(f"spatstat.data has no {what} {name!r}. Try {' or '.join(map(repr, paths or examples))}.")
    return dataset, path


def has_lines(name: str) -> bool:
    """Whether :func:`load_lines` knows the name."""
    _, path, paths = _locate(name, "lines")
    return path in paths


def load_binary_image(name: str) -> BinaryImage:
    """A binary image of spatstat.data: "heather/coarse", "heather/fine", or "heather" for the medium one. Needs R."""
    found = call("dataset_mask", *_find(name, "mask"))
    return BinaryImage(found["values"], bounds=found["bounds"])


def load_lines(name: str) -> Replicates:
    """A line pattern of spatstat.data, such as "copper" or "murchison", as one replicate. This needs R."""
    found = call("dataset_lines", *_find(name, "lines"))
    return Replicates([found["ends"].reshape(-1, 2, 2)], found["window"])
