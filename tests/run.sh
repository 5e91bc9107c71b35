#!/usr/bin/env bash
# Install what the tests need into .venv, and run them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

display=()
if [ "$(uname)" = Linux ]; then
    # A virtual screen, and the libraries that Qt and OpenGL need on Debian or Ubuntu.
    packages=(
        xvfb xauth fonts-dejavu-core libgl1 libegl1 libgl1-mesa-dri libx11-xcb1 libdbus-1-3
        libfontconfig1 libglib2.0-0 libxkbcommon-x11-0
        libxcb-{icccm4,keysyms1,cursor0,glx0,image0,randr0,render-util0,shape0,xfixes0,xkb1}
    )
    python3 -c "import ensurepip" 2>/dev/null || packages+=(python3-venv)
    if command -v apt-get >/dev/null && ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
        root=(env DEBIAN_FRONTEND=noninteractive)
        [ "$(id -u)" = 0 ] || root=(sudo "${root[@]}")
        "${root[@]}" apt-get update -qq
        "${root[@]}" apt-get install -y -qq "${packages[@]}" >/dev/null
    fi
    if ! command -v xvfb-run >/dev/null; then
        echo "The tests need xvfb-run. Install Xvfb with your package manager." >&2
        exit 1
    fi
    display=(xvfb-run -a -s "-screen 0 1400x900x24")
fi

[ -x .venv/bin/pip ] || python3 -m venv .venv
installed=$(cat pyproject.toml napari.yaml | cksum)
if [ "$(cat .venv/installed 2>/dev/null)" != "$installed" ]; then
    .venv/bin/pip install --quiet --editable ".[test]"
    echo "$installed" >.venv/installed
fi

export QT_API="${QT_API:-pyqt6}"
export PYTEST_QT_API="$QT_API"
# Each worker has one core, and idle BLAS threads would spin on the other's.
export OPENBLAS_NUM_THREADS=1
# Many tests start Python anew, and each would compile every import again.
unset QT_QPA_PLATFORM PYTHONDONTWRITEBYTECODE
${display[@]+"${display[@]}"} .venv/bin/pytest --quiet --numprocesses 2 --dist worksteal "$@"
