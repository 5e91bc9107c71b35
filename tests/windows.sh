#!/usr/bin/env bash
# Run the command's, formats' and exports' tests on Windows's Python, under Wine.
# Needs Wine (Debian: wine and wine64) and micromamba. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
home=${KDTHRESH_WINDOWS:-${TMPDIR:-/tmp}/kdthresh-windows}
site=$home/python/Lib/site-packages
# Wine's own C runtime lacks functions that numpy needs, so conda-forge's is used.
export WINEPREFIX=$home/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml="

if [ ! -e "$home/ready" ]; then
    micromamba create --yes --quiet --prefix "$home/python" --platform win-64 \
        --channel conda-forge python=3.11
    python3 -m venv "$home/tools"
    # All but the window's packages. pip picks by this system's markers, so colorama is named.
    "$home/tools/bin/pip" install --quiet --target "$site" --upgrade --only-binary :all: \
        --platform win_amd64 --python-version 3.11 colorama tzdata \
        "dask[array]" imagecodecs nibabel numba numcodecs olefile pillow psutil pydantic \
        pynrrd scikit-image tifffile tqdm zarr h5py pydicom netCDF4 SimpleITK xarray \
        hypothesis pytest
    "$home/tools/bin/pip" install --quiet --target "$site" --upgrade --no-deps .
    rm -r "$site/kdthresh"
    wine winecfg -v win10
    touch "$home/ready"
fi

WINEPATH=$(winepath --windows "$home/python/Library/bin")
PYTHONPATH=$(winepath --windows "$PWD/src")
export WINEPATH PYTHONPATH
# The test of napari's manifest needs a system call that Wine 8 lacks.
[ $# -gt 0 ] || set -- tests/test_cli.py tests/test_lab.py tests/formats tests/results \
    tests/recipe tests/measure/test_measured.py tests/released/test_stored.py \
    --ignore tests/formats/test_table.py
# Python under Wine needs pipes for its standard streams.
: | wine "$home/python/python.exe" -m pytest --quiet -p no:cacheprovider \
    -o filterwarnings= "$@" 2>&1 | cat
