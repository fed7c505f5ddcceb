"""The figures of the tutorial's Tables 1 to 4, as printed: (MSE, standard error) for each row and column.

They are only ever compared with. No estimator, seed or tolerance depends on them.
"""

Cells = dict[str, tuple[float, float]]


def _row(columns: str, *numbers: float) -> Cells:
    """A row's cells, from the columns' names and then each column's MSE and standard error in turn."""
    cells = zip(numbers[::2], numbers[1::2], strict=True)
    return dict(zip(columns.split(), cells, strict=True))


_INTENSITY = "default diggle ppl AV"
_DPP = "K pcf palm AV"
_THOMAS = "K pcf palm AV AV+"
_RHO = "perimeter tangent AV"
_ALPHA = "perimeter AV"

PUBLISHED: dict[str, dict[str, Cells]] = {
    "Model 1": {"intensity": _row(_INTENSITY, 729, 10.3, 2903, 32, 237, 11.8, 229, 9.7)},
    "Model 2": {"intensity": _row(_INTENSITY, 7240, 88, 28673, 282, 2356, 109, 2247, 88)},
    "Model 3": {"intensity": _row(_INTENSITY, 54074, 38, 14108, 199, 12401, 111, 12081, 112)},
    "Model 4": {"intensity": _row(_INTENSITY, 115942, 347, 137399, 482, 116372, 408, 115762, 362)},
    "DPP 1": {"alpha": _row(_DPP, 3.29, 0.21, 6.04, 0.37, 2.56, 0.21, 2.20, 0.18)},
    "DPP 2": {"alpha": _row(_DPP, 12.7, 0.54, 8.32, 0.39, 9.37, 0.45, 8.31, 0.39)},
    "DPP 3": {"alpha": _row(_DPP, 19.1, 1.33, 13.1, 1.02, 7.52, 0.54, 6.91, 0.43)},
    "DPP 4": {"alpha": _row(_DPP, 32.5, 0.56, 27.3, 0.59, 10.5, 0.45, 10.1, 0.45)},
    "L = 1": {
        "kappa": _row(_THOMAS, 51.66, 4.95, 45.39, 3.86, 52.90, 4.48, 40.49, 4.03, 34.41, 2.56),
        "sigma2": _row(_THOMAS, 11.87, 0.76, 11.57, 0.81, 19.83, 2.23, 12.79, 3.34, 16.24, 1.22),
        "mu": _row(_THOMAS, 19.62, 1.28, 20.00, 1.43, 20.68, 1.39, 19.16, 1.27, 19.55, 1.25),
    },
    "L = 2": {
        "kappa": _row(_THOMAS, 15.13, 0.98, 9.12, 0.53, 12.27, 0.71, 7.60, 0.46, 9.18, 0.57),
        "sigma2": _row(_THOMAS, 6.49, 0.41, 2.84, 0.12, 7.38, 2.10, 2.75, 0.11, 2.29, 0.10),
        "mu": _row(_THOMAS, 8.00, 0.40, 5.40, 0.30, 6.29, 0.37, 5.62, 0.35, 4.87, 0.24),
    },
    "L = 3": {
        "kappa": _row(_THOMAS, 6.57, 0.34, 3.31, 0.15, 5.50, 0.26, 3.06, 0.14, 3.39, 0.16),
        "sigma2": _row(_THOMAS, 4.90, 0.41, 1.40, 0.10, 2.54, 0.24, 1.17, 0.07, 1.04, 0.06),
        "mu": _row(_THOMAS, 4.87, 0.28, 2.52, 0.14, 3.07, 0.14, 2.47, 0.14, 2.18, 0.10),
    },
    "rho = 25": {
        "rho": _row(_RHO, 34.15, 0.55, 14.63, 0.22, 14.60, 0.22),
        "alpha": _row(_ALPHA, 8.09, 0.15, 6.70, 0.13),
    },
    "rho = 50": {
        "rho": _row(_RHO, 131.63, 2.26, 47.41, 0.72, 45.65, 0.67),
        "alpha": _row(_ALPHA, 4.69, 0.067, 3.24, 0.048),
    },
    "rho = 100": {
        "rho": _row(_RHO, 949, 21.8, 272, 4.9, 223, 3.6),
        "alpha": _row(_ALPHA, 5.70, 0.086, 2.29, 0.034),
    },
    "rho = 150": {
        "rho": _row(_RHO, 7606, 341, 1656, 46.5, 1005, 24.4),
        "alpha": _row(_ALPHA, 14.7, 0.34, 4.1, 0.11),
    },
}

FACTORS = {("table2", "alpha"): 1e5, ("table3", "sigma2"): 1e7, ("table4", "alpha"): 100.0}
"""What the tutorial multiplies a table's entries for a parameter by."""
