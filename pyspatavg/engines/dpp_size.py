"""How large a determinantal process each engine will simulate."""

from pyspatavg.engines.model import Model
from pyspatavg.limits import check_limit

# The spectral algorithm takes time of the order of the cube of the number of points.
MAX_DPP_POINTS = {"native": 3_000, "spatstat": 1_000}
# spatstat lists every frequency, and there are about (side / alpha)² of them.
MAX_SIDE_OVER_ALPHA = 1_500


def check_dpp_size(model: Model, engine_name: str) -> None:
    """Raise LimitError if the engine cannot simulate the DPP in reasonable time and memory.

    What counts is the number of points before thinning: the highest intensity times the area of the window's
    bounding rectangle. Other models, and other people's engines, pass.
    """
    if model.family.kind != "dpp" or engine_name not in MAX_DPP_POINTS:
        return
    width, height = model.window.size
    cure = "Use a part of the window"
    if engine_name == "spatstat" and model.family.name == "gauss":
        cure += f", or engine='native', which goes up to {MAX_DPP_POINTS['native']:,} points"
    check_limit(
        f"points in a DPP simulation on the {engine_name} engine (highest intensity × area of the bounding rectangle)",
        round(model.peak_intensity * width * height, 6),
        MAX_DPP_POINTS[engine_name],
        f"{cure}.",
    )
    if engine_name == "spatstat":
        check_limit(
            "frequencies a side in a DPP simulation on the spatstat engine (the window's side / alpha)",
            max(width, height) / model.values["alpha"],
            MAX_SIDE_OVER_ALPHA,
            "So small an alpha is all but a Poisson process. Use that, or the Gaussian model with engine='native'.",
        )
