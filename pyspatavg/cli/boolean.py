"""``pyspatavg boolean``."""

from typing import Any

import click

from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.options import (
    TABLE_OPTIONS,
    flag_of,
    foreign_option,
    procedure_options,
    table_options,
    take,
    window_option,
)
from pyspatavg.cli.run import run
from pyspatavg.data.binary import BinaryImage
from pyspatavg.data.discs import DiscSet
from pyspatavg.io.images.binary import read_binary_image
from pyspatavg.io.shapes.windows import read_window
from pyspatavg.procedures.boolean.average import average_boolean

_IMAGE_OPTIONS = ("pixel_size", "foreground", "threshold", "page")
_DISC_OPTIONS = ("r", *TABLE_OPTIONS)
_PICTURE_ENDINGS = (".png", ".tif", ".tiff", ".bmp", ".gif", ".pbm", ".pgm", ".ppm", ".jpg", ".jpeg")


def _pixel_size(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        sizes = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise click.BadParameter(f"write a number, or WIDTH,HEIGHT; got {text!r}.") from None
    return sizes[0] if len(sizes) == 1 else sizes


def _foreground(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if text.lower() in ("white", "black"):
        return text.lower()
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"write white, black or a pixel value; got {text!r}.") from None


def _refuse(given: dict[str, Any], what: str) -> None:
    if given:
        raise click.UsageError(f"{flag_of(next(iter(given)))} does not apply to {what}.")


def _load(options: dict[str, Any]) -> Any:
    """Remove the input options from the command's options, and read the set that they name."""
    from pyspatavg.io.sources import file_kind, local_file

    file = options.pop("file", None)
    dataset = options.pop("dataset", None)
    for_image = take(options, *_IMAGE_OPTIONS)
    for_discs = take(options, *_DISC_OPTIONS)
    window = options.pop("window", None)
    if (file is None) == (dataset is None):
        raise click.UsageError("Give either a FILE, of an image or of discs, or --dataset NAME.")
    if dataset is not None:
        from pyspatavg.datasets import load_binary_image

        foreground = for_image.pop("foreground", "white")
        _refuse(for_image | for_discs, "a data set")
        image = load_binary_image(dataset)
        area = None if window is None else read_window(window, crs="planar")
        return BinaryImage(image.values, foreground=foreground, bounds=image.bounds, window=area)
    kind = file_kind(local_file(file))
    if kind in ("png", "tiff") or file.lower().endswith(_PICTURE_ENDINGS):
        _refuse(for_discs, "an image")
        return read_binary_image(file, window=window, **for_image)
    from pyspatavg.io.shapes.discs import read_discs

    _refuse(for_image, "a table of discs")
    centres, radii, window, _ = read_discs(file, window, **for_discs)
    if window is None:
        raise click.UsageError("Discs need --window, the region in which their union was observed.")
    return DiscSet(centres, radii, window)


@click.command("boolean", cls=GroupedCommand)
@click.argument("file", required=False)
@click.option("--dataset", metavar="NAME", help="A binary image of spatstat.data, such as heather, instead of FILE.")
@click.option("--max-radius", type=float, required=True, metavar="R", help="The upper end of the radius law.")
@click.option(
    "--pixel-size",
    metavar="SIZE|WIDTH,HEIGHT",
    callback=_pixel_size,
    help="In the units of --max-radius. [default: a GeoTIFF's, else 1]",
)
@click.option(
    "--foreground", metavar="white|black|VALUE", callback=_foreground, help="Which pixels are the set. [default: white]"
)
@click.option("--threshold", type=float, metavar="LEVEL", help="In a grey image, pixels above this are white.")
@click.option("--page", type=int, metavar="N", help="The page of an image stack, from 1.")
@window_option
@click.option("--r", metavar="COLUMN", help="The column of the discs' radii.")
@table_options
@foreign_option
@procedure_options
def command(**options: Any) -> None:
    """Fit a Boolean model of discs to FILE: a binary image, or a table of discs with x, y and r.

    \b
    Example: pyspatavg boolean section.png --pixel-size 0.002 --max-radius 0.1
    """

    def compute(**keywords: Any) -> Any:
        random_set = _load(keywords)
        return average_boolean(random_set, **keywords)

    run(compute, options)
