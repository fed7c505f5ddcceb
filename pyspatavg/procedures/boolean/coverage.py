"""The summaries by which a Boolean model is checked, from its coverage of a coarse lattice."""

from typing import Any

import numpy as np

from pyspatavg.averaging.check import DISAGREEMENT, Departure
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.binary import BinaryImage
from pyspatavg.random_sets.boolean.digital import UNSEEN, paint
from pyspatavg.random_sets.boolean.model import RandomSet

DEPARTURES = (
    Departure(
        "disagreeing estimates",
        DISAGREEMENT,
        1,
        "area, perimeter and tangent points suggest different models.",
        "The grains may not be discs, or their radii may follow another law. Check max_radius.",
        weight=4,
    ),
    Departure(
        "clumps",
        "far",
        1,
        "cover varies more from place to place than independent grains allow.",
        "Try a part.",
        weight=2,
    ),
    Departure("even cover", "far", -1, "cover varies less than in the model, as when grains avoid each other."),
    Departure(
        "large gaps", "empty", 1, "more wide spaces are empty than in the model.", "Check the window and max_radius."
    ),
    Departure(
        "narrow gaps", "empty", -1, "fewer wide spaces are empty than in the model.", "Look for specks and fibres."
    ),
)
_MOST_NODES = 48


class Probes:
    """Places about half of ``max_radius`` apart, or further in a large window. In an image they are pixels' centres."""

    def __init__(self, data: RandomSet, max_radius: float) -> None:
        window, sides = data.window, np.array(data.window.size)
        step = np.full(2, max(max_radius / 2, float(np.sqrt(sides.prod())) / _MOST_NODES))
        if isinstance(data, BinaryImage):
            # A cell of an odd number of pixels has one in its middle.
            stride = np.minimum(step / data.pixel_size // 2, (np.array(data.shape[::-1]) - 1) // 4).astype(int) * 2 + 1
            nodes = np.s_[stride[1] // 2 :: stride[1], stride[0] // 2 :: stride[0]]
            self.step, values = stride * data.pixel_size, data.values[nodes]
            seen = np.ones_like(values) if data.observed is None else data.observed[nodes]
            self.blank = np.where(seen, 0, UNSEEN).astype(np.uint8)
            self.observed = self.blank + values
        else:
            columns, rows = np.maximum(sides // step, 2).astype(int)
            seen = window.contains(window.pixel_grid((rows, columns))).reshape(rows, columns)
            self.step, self.blank = sides / (columns, rows), np.where(seen, 0, UNSEEN).astype(np.uint8)
            self.observed = self.covered(np.column_stack([data.centres - window.bounds[::2], data.radii]))

    def covered(self, discs: FloatArray) -> Any:
        """The places under rows (x, y, radius), measured from the corner of the window's bounds."""
        return paint(discs, self.blank, *self.step)

    def summaries(self, drawn: list[Any]) -> dict[str, FloatArray]:
        """For the data and each draw: the cover, its variation between wide blocks, and the share of empty cells."""
        from scipy.ndimage import uniform_filter

        covered, seen = np.array([self.observed, *drawn]) == 1, self.blank != UNSEEN
        cover = covered.sum(axis=(1, 2)) / max(seen.sum(), 1)
        centred = (covered - cover[:, None, None]).astype(np.float32) * seen
        blocks = uniform_filter(centred, (1, *(max(count // 4, 1) for count in seen.shape)), mode="constant")
        free = seen & ~covered
        empty = (free[:, 1:, 1:] & free[:, :-1, 1:] & free[:, 1:, :-1] & free[:, :-1, :-1]).mean(axis=(1, 2))
        return {"size": cover, "far": np.log(np.mean(blocks**2, axis=(1, 2)) + 1e-9), "empty": np.sqrt(empty)}
