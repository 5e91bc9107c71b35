import os
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def shared_fits(tmp_path_factory):
    """CI names a folder, so that its runs under both Qt bindings share them too."""
    from tests.fits import share_fits

    own = tmp_path_factory.getbasetemp()
    folder = os.environ.get("KDTHRESH_FITS") or (own.parent if "popen-" in own.name else own)
    with pytest.MonkeyPatch.context() as patch:
        share_fits(patch, Path(folder))
        yield


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("The real scans are not here: they belong in ../shared.")
    return SHARED


@pytest.fixture(scope="session")
def scans(shared):
    return shared / "scans"


@pytest.fixture(scope="session")
def real(scans):
    """Gives a real scan's automatic result by its name, and works each out once."""
    from tests.benchmarks.common import real_scans
    from tests.helpers import segment

    return cache(lambda name: segment(scans / real_scans()[name]["input"], auto=True))


@pytest.fixture(scope="session")
def core():
    """A small three-phase core with zero padding, which no test may change."""
    from kdthresh._sample import three_phase_core

    made = three_phase_core((12, 160, 160))
    made.image.flags.writeable = False
    return made


@pytest.fixture
def core_file(core, tmp_path):
    import tifffile

    path, size = tmp_path / "core.tif", {"axes": "ZYX", "spacing": 4.0, "unit": "um"}
    tifffile.imwrite(path, core.image, imagej=True, resolution=(0.5, 0.5), metadata=size)
    return path
