"""The public functions."""

import warnings
from collections.abc import Iterable
from typing import Any, Literal

from kdthresh._analysis.checks import weak_thresholds
from kdthresh._formats.space.alignment import align_mask
from kdthresh._method.histogram import Floats, Histogram, as_histogram
from kdthresh._method.search import Search
from kdthresh._method.thresholds import find_thresholds, require_greys
from kdthresh._options import LabelOptions, Options, Voxels
from kdthresh._pipeline.choices import settings_from
from kdthresh._pipeline.inputs import open_image, open_mask
from kdthresh._pipeline.request import Request
from kdthresh._pipeline.run import run
from kdthresh._results.result import Result
from kdthresh._settings import Settings
from kdthresh._signature import takes
from kdthresh._volume.histogram import histogram_of
from kdthresh._volume.look.survey import survey
from kdthresh._volume.machinery.parallel import cluster
from kdthresh._volume.region import checked_region


def threshold_kd(
    image: Voxels | None = None,
    classes: int | Literal["auto"] = 3,
    *,
    hist: Any = None,
    placement: Literal["valley", "bayes"] = "valley",
) -> Floats:
    """Return the thresholds that divide an image into classes.

    Parameters
    ----------
    image : array or path, optional
        Grey values, of any shape. Constant padding round the field of view is left out.
    classes : int or "auto"
        From 2 to 16.
    hist : counts or (counts, centers), optional
        A histogram to use instead of an image.
    placement : {"valley", "bayes"}
        At the minima of the kernel density, or at the crossings of a fitted mixture.

    Returns
    -------
    ndarray, shape (classes - 1,)
        Ascending. A voxel equal to a threshold belongs to the darker class.

    Warns
    -----
    UserWarning
        If the histogram does not support a threshold.

    References
    ----------
    Korneev, Gilles and Battiato, "Multiclass histogram-based thresholding using kernel density
    estimation and scale-space representations".

    Examples
    --------
    >>> threshold_kd([10, 10, 20, 20, 30, 30], classes=3)
    array([15.5, 25.5])
    """
    settings = settings_from(Options(classes, placement=placement))
    if (image is None) == (hist is None):
        raise ValueError("Give either an image or hist.")
    if image is not None:
        scan = open_image(image)
        region = survey(scan.data, checked_region(scan.data.shape, settings), advise=False).region
        with cluster(None) as client:
            counted = histogram_of(scan.data, region, client)
        _warn(scan.warnings)
    else:
        counted = as_histogram(hist)
    require_greys(counted, settings.classes)
    found = find_thresholds(Search(counted), settings.classes, settings.placement)
    _warn(weak_thresholds(found))
    return found.greys


def histogram(image: Voxels, mask: Voxels | None = None) -> Histogram:
    """Count an image's finite voxels, without holding the image in memory.

    Parameters
    ----------
    image : array or path
    mask : array or path, optional
        Non-zero is inside. One slice serves for all.

    Returns
    -------
    Histogram
        With `counts` (int64) and `centers`, from the lowest value to the highest. Integers of
        8 or 16 bits get one bin a value; other types get up to 65,535 bins.

    Examples
    --------
    >>> histogram([3, 5, 5]).counts
    array([1, 0, 2])
    """
    scan, inside = open_image(image), None
    if mask is not None:
        own = open_mask(mask)
        aligned = align_mask(own.data, own.geometry, scan.geometry)
        inside = aligned.mask
        _warn(aligned.warnings)
    data, region = scan.data, checked_region(scan.data.shape, Settings(region="all"), inside)
    with cluster(None) as client:
        return histogram_of(data, region, client)


@takes(Options)
def segment(image: Voxels, options: Options) -> Result:
    """Divide an image into classes, and measure its porosity.

    Parameters
    ----------
    image : array or path
        A numpy, dask or Zarr array, or a file or folder. The last two axes are a slice.
    {options}

    Returns
    -------
    Result
        With `labels`, `porosity`, `thresholds`, `tables`, `diagnostics` and more.

    Notes
    -----
    Where the command takes several values, pass a sequence. A mask may be an array.

    Examples
    --------
    >>> segment([[0, 255], [255, 255]], classes=2).porosity.total
    0.25
    """
    result = run(image, Request.checked(options))
    _warn(result.warnings, depth=2)
    return result


@takes(LabelOptions)
def measure(image: Voxels, options: LabelOptions) -> Result:
    """Measure labels that were made elsewhere, or that `segment` has exported.

    Parameters
    ----------
    image : array or path
        Integers, booleans or colours. The last two axes are a slice, but for an axis of RGB.
    {options}

    Returns
    -------
    Result
        Its total porosity is the resolved one, and has no range.

    Raises
    ------
    ValueError
        Without `pore`, unless the labels are our own export. It lists the values.

    Examples
    --------
    >>> measure([[0, 255], [255, 255]], pore=255).porosity.total
    0.75
    """
    result = run(image, Request.for_labels(options))
    _warn(result.warnings, depth=2)
    return result


def _warn(messages: Iterable[object], depth: int = 1) -> None:
    for message in messages:
        warnings.warn(str(message), UserWarning, stacklevel=2 + depth)
