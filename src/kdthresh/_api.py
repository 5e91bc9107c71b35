"""The public functions."""

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from kdthresh._method.histogram import Floats, Histogram, as_histogram
from kdthresh._method.search import Search
from kdthresh._method.settings import checked_settings
from kdthresh._method.thresholds import find_thresholds, require_greys
from kdthresh._pipeline import Job, open_image, open_mask
from kdthresh._result import Result
from kdthresh._volume.measurement import histogram_of, survey
from kdthresh._volume.parallel import cluster
from kdthresh._volume.region import checked_region

_Path = str | os.PathLike[str]


def threshold_kd(
    image: Any = None,
    classes: int | Literal["auto"] = 3,
    *,
    hist: Any = None,
    placement: Literal["valley", "bayes"] = "valley",
) -> Floats:
    """Return the thresholds that divide an image into classes.

    Parameters
    ----------
    image : array or path, optional
        Greys of any shape. Constant padding round the field of view is left out.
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
    settings = checked_settings(classes=classes, placement=placement)
    if (image is None) == (hist is None):
        raise ValueError("Give either an image or hist.")
    doubts: Iterable[str] = ()
    if hist is None:
        scan = open_image(image)
        region = survey(scan.data, checked_region(scan.data.shape), advise=False).region
        with cluster(None) as client:
            counted = histogram_of(scan.data, region, client)
        doubts = scan.warnings
    else:
        counted = as_histogram(hist)
    require_greys(counted, settings.classes)
    found = find_thresholds(Search(counted), settings)
    _warn([*doubts, *found.warnings])
    return found.greys


def histogram(image: Any, mask: Any = None) -> Histogram:
    """Count an image's finite voxels, without holding the image in memory.

    Parameters
    ----------
    image : array or path
    mask : array or path, optional
        Non-zero is inside. One slice serves for all.

    Returns
    -------
    Histogram
        With `counts` (int64) and `centers`, from the darkest grey to the brightest. Integers of
        8 or 16 bits get one bin a value; other types get up to 65,535 bins.

    Examples
    --------
    >>> histogram([3, 5, 5]).counts
    array([1, 0, 2])
    """
    data = open_image(image).data
    region = checked_region(data.shape, "all", None if mask is None else open_mask(mask).data)
    with cluster(None) as client:
        return histogram_of(data, region, client)


def segment(
    image: Any,
    classes: int | Literal["auto"] | None = None,
    *,
    thresholds: Sequence[float] | None = None,
    placement: Literal["valley", "bayes"] | None = None,
    levels: Literal["peak", "mean"] | Sequence[float] | None = None,
    void: Literal["dark", "bright"] | None = None,
    roles: Sequence[str] | None = None,
    mask: Any = None,
    region: Literal["auto", "all", "cylinder"] | None = None,
    margin: float | None = None,
    slices: tuple[int, int] | None = None,
    recipe: _Path | None = None,
    scheduler: str | None = None,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    offset: int = 0,
    dataset: str | None = None,
    output: _Path | None = None,
    pore_mask: _Path | None = None,
    pore_class: int | None = None,
    porosity_map: _Path | None = None,
    class_table: _Path | None = None,
    profile: _Path | None = None,
    report: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Divide an image into classes, and measure its porosity.

    Parameters
    ----------
    image : array or path
        A numpy, dask or Zarr array of greys, or a file or folder. The last two axes are a slice.
    classes : int or "auto", default 3
    thresholds : sequence of float
        By hand, instead of searching. A voxel equal to one belongs to the darker class.
    placement : {"valley", "bayes"}, default "valley"
    levels : {"peak", "mean"} or (void, solid), default "peak"
        The greys of porosity 1 and 0.
    void : {"dark", "bright"}, default "dark"
    roles : sequence of {"void", "porous", "solid"}
        One per class, from dark to bright.
    mask : array or path
        Non-zero is inside. One slice serves for all.
    region : {"auto", "all", "cylinder"}, default "auto"
    margin : float
        Voxels to take off the cylinder's radius.
    slices : (start, stop)
        Counted from 0, without the stop.
    recipe : path
        Repeat a saved segmentation.
    scheduler : str
        The address of a dask.distributed cluster. An active client is used without it.
    shape, dtype, offset
        The layout of a raw file.
    dataset : str
        The array to read in an HDF5 file or Zarr group.
    output, pore_mask, porosity_map, class_table, profile, report : path
        Files to write. `output` gets the labels, or only the recipe if it ends in ``.json``.
    pore_class : int
        The label that `pore_mask` holds, instead of the void classes.
    overwrite : bool
        Replace files that exist.

    Returns
    -------
    Result
        With `thresholds`, `evidence`, `labels`, `porosity`, `classes`, `voxels` and `warnings`.

    Examples
    --------
    >>> segment([[0, 255], [255, 255]], classes=2).porosity.total
    0.25
    """
    result = Job.from_options(locals()).run()
    _warn(result.warnings)
    return result


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, UserWarning, stacklevel=3)
