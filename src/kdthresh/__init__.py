"""Split an X-ray CT stack into classes from its histogram, and measure its porosity."""

from typing import TYPE_CHECKING, Any

from kdthresh._version import __version__

if TYPE_CHECKING:
    from kdthresh._api import histogram, measure, segment, threshold_kd
    from kdthresh._results.result import Result

__all__ = ["Result", "__version__", "histogram", "measure", "segment", "threshold_kd"]


def __getattr__(name: str) -> Any:
    # On first use, so that napari's start and `kdthresh --help` do not wait for scipy.
    if name not in __all__:
        raise AttributeError(f"module 'kdthresh' has no attribute {name!r}")
    from kdthresh import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
