"""The summaries by which a Boolean model is checked, from its coverage of a coarse lattice."""

from typing import Any

import numpy as np

from pyspatavg.averaging.check import DISAGREEMENT, Departure
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.binary import BinaryImage
from pyspatavg.data.discs import DiscSet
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
        "Try a smaller window, in which it varies less.",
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
# A large window has about so many nodes along each side.
_MOST_NODES = 48


class Probes:
    """A lattice of places about half of ``max_radius`` apart, or further in a large window.

    Attributes
    ----------
    step : (2,) array
        The spacing along x and y.
    blank, observed : (rows, columns) arrays
        The lattice with nothing on it, and with the data: 1 where covered, 0 where not, ``UNSEEN`` outside the window.
    """

    def __init__(self, data: RandomSet, max_radius: float) -> None:
        spacing = max(max_radius / 2, float(np.sqrt(np.prod(data.window.size))) / _MOST_NODES)
        if isinstance(data, BinaryImage):
            self._place_on_pixels(data, np.full(2, spacing))
        else:
            self._place_in_window(data, np.full(2, spacing))

    def _place_on_pixels(self, image: BinaryImage, spacing: FloatArray) -> None:
        """Each place is the middle pixel of a cell, whose sides are therefore odd numbers of pixels."""
        pixels_along = np.array(image.shape[::-1])
        # The limit keeps at least two places along each side, unless that side is a single pixel.
        half_stride = np.minimum(spacing / image.pixel_size // 2, (pixels_along - 1) // 4).astype(int)
        stride = 2 * half_stride + 1
        nodes = np.s_[half_stride[1] :: stride[1], half_stride[0] :: stride[0]]
        values = image.values[nodes]
        seen = np.ones_like(values) if image.observed is None else image.observed[nodes]
        self.step = stride * image.pixel_size
        self.blank = np.where(seen, 0, UNSEEN).astype(np.uint8)
        self.observed = self.blank + values

    def _place_in_window(self, discs: DiscSet, spacing: FloatArray) -> None:
        window = discs.window
        sides = np.array(window.size)
        columns, rows = np.maximum(sides // spacing, 2).astype(int)
        seen = window.contains(window.pixel_grid((rows, columns))).reshape(rows, columns)
        self.step = sides / (columns, rows)
        self.blank = np.where(seen, 0, UNSEEN).astype(np.uint8)
        self.observed = self.covered(np.column_stack([discs.centres - window.bounds[::2], discs.radii]))

    def covered(self, discs: FloatArray) -> Any:
        """The places under rows (x, y, radius), measured from the corner of the window's bounds."""
        return paint(discs, self.blank, *self.step)

    def summaries(self, drawn: list[Any]) -> dict[str, FloatArray]:
        """The summaries for the model check, on the data and then on each draw.

        "size" is the covered share of the places, "far" the logarithm of its variance between wide blocks, and "empty"
        the square root of the share of empty cells.
        """
        from scipy.ndimage import uniform_filter

        covered = np.array([self.observed, *drawn]) == 1
        seen = self.blank != UNSEEN
        cover = covered.sum(axis=(1, 2)) / max(seen.sum(), 1)
        centred = (covered - cover[:, None, None]).astype(np.float32) * seen
        # A moving average of the centred cover, over blocks a quarter as wide as the window.
        block_shape = [max(count // 4, 1) for count in seen.shape]
        blocks = uniform_filter(centred, (1, *block_shape), mode="constant")
        # A cell is empty if none of its four corners is covered.
        free = seen & ~covered
        empty = (free[:, 1:, 1:] & free[:, :-1, 1:] & free[:, 1:, :-1] & free[:, :-1, :-1]).mean(axis=(1, 2))
        return {"size": cover, "far": np.log(np.mean(blocks**2, axis=(1, 2)) + 1e-9), "empty": np.sqrt(empty)}
