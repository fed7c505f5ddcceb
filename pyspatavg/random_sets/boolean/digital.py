"""The area, perimeter and tangent count of a Boolean model of discs, from its binary image.

Both the perimeter and the tangent count are means over directions, so the image is read along several families
of lattice lines: four for coarse pixels, and more as the discs grow in pixels.

*Perimeter*, by Crofton's formula. Along a line, a step of length ``s`` from the background stays in it with
probability ``exp(-h s)``, where the hazard is ``h = P / (π (1 - A))`` for the perimeter P per unit area and the
covered fraction A. Solving for ``h`` allows for crossings between pixels.

*Tangent count.* A tangent point shows as a run of foreground with only background beside it on the next line.
The run is about ``√(radius × pixel)`` long, and is lost if another disc touches it. That happens often, even with
fine pixels, so each run is weighted by the inverse of its chance of escaping other discs and the window's edge.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError
from pyspatavg.jit import njit

Pixels = NDArray[np.uint8]
BACKGROUND = 0
FOREGROUND = 1
UNSEEN = 2
# A step along a lattice line moves at most this many pixels on either axis.
_LONGEST_STEP = 3


class _LineFamily(NamedTuple):
    """Parallel lattice lines, which stand for a ``share`` of all directions.

    In pixels, ``(dx, dy)`` is the step along a line, and ``(nx, ny)`` the shortest step to the next line.
    """

    dx: int
    dy: int
    nx: int
    ny: int
    share: float


@njit(cache=True, nogil=True, error_model="numpy")
def paint(discs: FloatArray, blank: Pixels, width: float, height: float) -> Pixels:
    """A copy of ``blank`` in which seen pixels with a centre in one of the ``(n, 3)`` discs are foreground.

    ``width`` and ``height`` are those of one pixel.
    """
    pixels = blank.copy()
    rows, columns = pixels.shape
    for i in range(len(discs)):
        x = discs[i, 0] / width - 0.5
        y = discs[i, 1] / height - 0.5
        radius = discs[i, 2]
        bottom = math.ceil(max(y - radius / height, 0.0))
        top = math.floor(min(y + radius / height, rows - 1.0))
        for row in range(bottom, top + 1):
            half = math.sqrt(max(radius * radius - ((row - y) * height) ** 2, 0.0)) / width
            left = math.ceil(max(x - half, 0.0))
            right = math.floor(min(x + half, columns - 1.0))
            line = pixels[row, left : max(right + 1, 0)]
            for column in range(len(line)):
                line[column] = max(line[column], FOREGROUND)
    return pixels


@njit(cache=True, nogil=True)
def _pixel(pixels: Pixels, x: int, y: int) -> int:
    return pixels[y, x] if 0 <= y < pixels.shape[0] and 0 <= x < pixels.shape[1] else UNSEEN


@njit(inline="always")
def _tangent_run(pixels: Pixels, x: int, y: int, dx: int, dy: int, nx: int, ny: int) -> int:
    """The length of the run of foreground that follows the background pixel ``(x, y)`` in steps of ``(dx, dy)``.

    It is 0 unless the run ends in background, and has only background beside it at the offset ``(nx, ny)``.
    """
    steps = 0
    while _pixel(pixels, x + nx, y + ny) == BACKGROUND:
        value = _pixel(pixels, x, y)
        if steps > 0 and value != FOREGROUND:
            return steps - 1 if value == BACKGROUND else 0
        x += dx
        y += dy
        steps += 1
    return 0


@njit(cache=True, nogil=True)
def _scan(pixels: Pixels, dx: int, dy: int, nx: int, ny: int, longest: int) -> tuple[int, int, int, FloatArray]:
    """Read the lines of step ``(dx, dy)``, with ``dy >= 0``; ``(nx, ny)`` leads from one to the next.

    Returns the number of steps that are seen, that stay in the background and that cross the boundary, and the
    number of tangent runs by length, on both sides together. Runs above ``longest`` count as that long.
    """
    rows, columns = pixels.shape
    runs = np.zeros(longest + 1)
    # A flag for each step of a row from background to foreground. Few are set, so they are searched eight at a time.
    flag_words = np.zeros(columns // 8 + 1, np.uint64)
    flags = flag_words.view(np.uint8)
    entry_columns = np.empty(columns + 1, np.intp)
    seen = 0
    stays = 0
    crossings = 0
    left = max(0, -dx)
    right = max(min(columns, columns - dx), 0)
    for y in range(rows - dy):
        here = pixels[y, left:right]
        there = pixels[y + dy, left + dx : max(right + dx, 0)]
        # Bitwise tests of the codes 0, 1 and 2 have no branches, so the compiler can vectorise this loop.
        for k in range(len(here)):
            flags[k] = (here[k] == BACKGROUND) & (there[k] == FOREGROUND)
            both_seen = (here[k] | there[k]) < UNSEEN
            both_background = (here[k] | there[k]) == BACKGROUND
            one_of_each = (here[k] ^ there[k]) == FOREGROUND
            seen += int(both_seen)
            stays += int(both_background)
            crossings += int(one_of_each)
        n_entries = 0
        for word in range(len(flag_words)):
            if flag_words[word]:
                for k in range(8 * word, 8 * word + 8):
                    # Every column is written, and only a flagged one is kept.
                    entry_columns[n_entries] = left + k
                    n_entries += flags[k]
        for entry in range(n_entries):
            for side in (-1, 1):
                length = _tangent_run(pixels, entry_columns[entry], y, dx, dy, side * nx, side * ny)
                if length > 0:
                    runs[min(length, longest)] += 1
    return seen, stays, crossings, runs


@lru_cache(maxsize=16)
def _line_families(width: float, height: float, max_radius: float) -> list[_LineFamily]:
    """The families along which to read an image whose pixels have this width and height."""

    def length_of(step: tuple[int, int]) -> float:
        return math.hypot(step[0] * width, step[1] * height)

    # A disc shows false tangent points on lines whose step, cubed, is above eight times radius × pixel area.
    # This limit on the step therefore suits radii down to max_radius / 32.
    longest = (max_radius * width * height / 4) ** (1 / 3)
    reach = range(-_LONGEST_STEP, _LONGEST_STEP + 1)
    lattice = [(dx, dy) for dx in reach for dy in reach]
    steps = []
    for dx, dy in lattice:
        in_upper_half_plane = dy > 0 or (dy == 0 and dx > 0)
        to_adjacent_pixel = max(abs(dx), dy) == 1
        if in_upper_half_plane and math.gcd(dx, dy) == 1 and (to_adjacent_pixel or length_of((dx, dy)) <= longest):
            steps.append((dx, dy))
    steps.sort(key=lambda step: math.atan2(step[1], step[0]))

    # Each family stands for the directions that are nearer to it than to any other.
    angles = np.array([math.atan2(dy * height, dx * width) for dx, dy in steps])
    gaps = np.diff(angles, append=angles[0] + math.pi)
    shares = (gaps + np.roll(gaps, 1)) / (2 * math.pi)
    families = []
    for (dx, dy), share in zip(steps, shares, strict=True):
        to_next_line = [(nx, ny) for nx, ny in lattice if dx * ny - dy * nx == 1]
        nx, ny = min(to_next_line, key=length_of)
        families.append(_LineFamily(dx, dy, nx, ny, float(share)))
    return families


def measure_pixels(pixels: Pixels, width: float, height: float, max_radius: float) -> tuple[float, float, float]:
    """The covered fraction, and the boundary's length and the tangent count per unit area.

    ``width`` and ``height`` are those of one pixel.
    """
    n_seen = int(np.count_nonzero(pixels != UNSEEN))
    covered = int(np.count_nonzero(pixels == FOREGROUND)) / n_seen
    if covered in (0, 1):
        return covered, 0.0, 0.0
    hazard = 0.0
    scans = []
    for dx, dy, nx, ny, share in _line_families(width, height, max_radius):
        step = math.hypot(dx * width, dy * height)
        spacing = width * height / step
        # A tangent run is at most the chord that lies one spacing deep in the largest disc.
        longest = min(int(2 * math.sqrt(2 * max_radius * spacing) / step) + 1, max(pixels.shape))
        seen, stays, crossings, runs = _scan(pixels, dx, dy, nx, ny, longest)
        if not stays:
            raise InputError(
                "The image's background has no two neighbouring pixels in some direction, so its perimeter "
                "cannot be measured. Use finer pixels or a larger window."
            )
        # Half the crossings leave the background, so a step from it stays with chance stays / (stays + crossings / 2).
        hazard += share * math.log1p(crossings / (2 * stays)) / step
        # The same kind of rate, for a step that leaves the seen pixels.
        edge_hazard = -math.log(seen / n_seen) / step
        scans.append((share, step, spacing, edge_hazard, runs))
    tangents = 0.0
    for share, step, spacing, edge_hazard, runs in scans:
        # Half the perimeter of the pixels that must be free: the run, one more at each end, and the line beside.
        extent = (np.arange(len(runs)) + 1) * step + spacing
        # The exponent is capped so that nothing overflows.
        inverse_chances = np.exp(np.minimum((hazard + edge_hazard) * extent, 50))
        # The runs were counted on both sides of the lines.
        tangents += share * float(runs @ inverse_chances) / 2
    perimeter = math.pi * (1 - covered) * hazard
    return covered, perimeter, tangents / (n_seen * width * height)
