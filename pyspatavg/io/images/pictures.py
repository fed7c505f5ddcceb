"""Pictures that are not georeferenced: which way up they are, and the size of their pixels."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.diagnostics import InputWarning, notify

ORIENTATION = 274
"""The TIFF tag that says how the stored pixels are to be shown. With the value 1, they are shown as they are."""
# For its other values: whether rows and columns change places, and then the direction of the rows and the columns.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_NO_TURN = (False, 1, 1)


def orientation_of(path: Path) -> int:
    """The orientation tag of a file's first page, which GDAL does not report. It is 1 where there is none."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with path.open("rb") as file:
        header = file.read(16)
        if not header.startswith((b"II*\x00", b"MM\x00*", b"II+\x00")):
            return 1
        is_big_tiff = header.startswith(b"II+")
        tags = ImageFileDirectory_v2(header if is_big_tiff else header[:8])
        file.seek(tags.next)
        tags.load(file)
    orientation = tags.get(ORIENTATION, 1)
    return int(orientation) if orientation in _TURNS else 1


def as_shown(stored: NDArray[Any], orientation: int) -> NDArray[Any]:
    """The pixels as a viewer shows them."""
    transposed, down, across = _TURNS.get(orientation, _NO_TURN)
    return (stored.T if transposed else stored)[::down, ::across]


def as_stored(shown: NDArray[Any], orientation: int) -> NDArray[Any]:
    """The inverse of :func:`as_shown`."""
    transposed, down, across = _TURNS.get(orientation, _NO_TURN)
    flipped = shown[::down, ::across]
    return flipped.T if transposed else flipped


def calibration(path: Path, description: Any, resolutions: Sequence[Any]) -> tuple[FloatArray, FloatArray]:
    """The pixel size and the corner of a picture that is not georeferenced: ImageJ's if it has one, else in pixels."""
    facts = dict(line.partition("=")[::2] for line in str(description).splitlines())
    unit = facts.get("unit", "pixel").replace("\\u00B5", "µ")
    if "ImageJ" not in facts or unit.startswith("pixel") or not all(each and float(each) > 0 for each in resolutions):
        notify(InputWarning, f"{path.name!r} is not georeferenced: x counts its columns, y its rows from the top.")
        return np.ones(2), np.zeros(2)
    size = 1 / np.array(resolutions, dtype=np.float64)
    notify(
        InputWarning,
        f"{path.name!r} has ImageJ's calibration, so a pixel is {size[0]:.6g} by {size[1]:.6g} {unit!r:.20}, and y "
        "runs from the top. The points must be in that unit.",
    )
    origin = [float(facts.get(f"{axis}origin", 0)) for axis in "xy"]
    # Subtracting from zero, unlike a change of sign, gives no -0.0.
    return size, 0.0 - size * origin


def place_picture(path: Path, shown: FloatArray, description: Any, resolutions: Sequence[Any]) -> Image:
    """The image of a whole picture, from its pixels as they are shown and from the tags of :func:`calibration`."""
    orientation = orientation_of(path)
    if orientation != 1:
        notify(
            InputWarning,
            f"{path.name!r} is turned or mirrored as its orientation tag ({orientation}) says. Some programs ignore "
            "that tag: if the points were measured in one, save the picture from it.",
        )
    transposed = _TURNS.get(orientation, _NO_TURN)[0]
    size, corner = calibration(path, description, resolutions[::-1] if transposed else resolutions)
    return Image(shown, np.column_stack([corner, corner + size * shown.shape[::-1]]).ravel())
