"""The manual's hand-over to PoreSpy, in a `py` block since PoreSpy may be absent."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile

PAGE = Path(__file__).parents[1] / "docs" / "pore-space.md"


@pytest.mark.skipif(not importlib.util.find_spec("porespy"), reason="PoreSpy is not installed.")
def test_the_hand_over_runs(core, tmp_path):
    tifffile.imwrite(tmp_path / "core.tif", core.image)
    (script,) = re.findall(r"^```py\n(.*?)^```", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    script += "print(labels.size, (labels == 1).sum())"
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    porosity, bodies, _, _, voxels, void = done.stdout.split()[-6:]
    assert float(porosity) == pytest.approx(int(void) / int(voxels))
    assert int(bodies) > 5
