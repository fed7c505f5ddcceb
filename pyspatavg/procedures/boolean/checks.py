"""What a Boolean average checks before its bootstrap, and its pilot."""

import math
from typing import Any

from pyspatavg.data.binary import BinaryImage
from pyspatavg.diagnostics import BoundaryWarning, InputWarning, notify
from pyspatavg.errors import InputError, check_choice, check_positive
from pyspatavg.random_sets.boolean.model import (
    Estimates,
    Measures,
    RandomSet,
)

PARAMETERS = ("rho", "alpha")
RADIUS_TOLERANCE = 1e-9
"""Radii within this share of max_radius are taken to equal it."""


def check_radii(data: RandomSet, measures: Measures, max_radius: float) -> None:
    """Refuse a visible disc above ``max_radius``, and warn of pixels that are coarse beside the discs."""
    if measures.largest_radius is not None and measures.largest_radius > max_radius * (1 + RADIUS_TOLERANCE):
        raise InputError(
            f"A visible disc has the radius {measures.largest_radius:.6g}, above max_radius = {max_radius:.6g}. "
            "Raise max_radius."
        )
    if isinstance(data, BinaryImage):
        # The boundary's length for each exposed tangent point is 2π times the mean radius, whatever the radius law.
        radius = measures.perimeter / (2 * math.pi * measures.tangents) if measures.tangents else max_radius
        pixels = min(radius, max_radius) / max(data.pixel_size)
        if pixels < 2:
            notify(
                InputWarning,
                f"The mean radius is only about {pixels:.2g} pixels, so many discs go unseen. Check that max_radius "
                "is in the units of pixel_size, or use a finer image.",
            )


def pilot_values(pilot: Any, estimates: Estimates) -> tuple[float, float]:
    """The rho and alpha to simulate from. Both are positive."""
    perimeter_alpha = estimates["perimeter"]["alpha"]
    if isinstance(pilot, str):
        perimeter_rho = estimates["perimeter"]["rho"]
        tangent_rho = estimates["tangent"]["rho"]
        choices = {
            "mean": ((perimeter_rho + tangent_rho) / 2, perimeter_alpha),
            "perimeter": (perimeter_rho, perimeter_alpha),
            "tangent": (tangent_rho, estimates.get("curvature", estimates["perimeter"])["alpha"]),
        }
        rho, alpha = choices[check_choice("pilot", pilot, choices)]
    elif hasattr(pilot, "keys") and set(pilot.keys()) == set(PARAMETERS):
        rho, alpha = (check_positive(f"The pilot's {name}", pilot[name]) for name in PARAMETERS)
    else:
        raise InputError(f"pilot must be a name or a dict with 'rho' and 'alpha'; got {pilot!r}.")
    if perimeter_alpha <= 0:
        message = (
            f"Area and perimeter give alpha = {perimeter_alpha:.3g}, but alpha must be above 0: the set is as coarse "
            "as if every radius were max_radius or more. Raise max_radius, and check its units and the foreground."
        )
        if alpha <= 0:
            raise InputError(message)
        notify(BoundaryWarning, message)
    if rho <= 0:
        raise InputError("No tangent point is visible, so rho is estimated as 0. Use a larger window or finer pixels.")
    return rho, alpha
