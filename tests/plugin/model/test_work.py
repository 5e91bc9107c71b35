"""Long work: the window stays alive, and whatever the user does meanwhile ends well."""

import subprocess
import sys

import pytest

from kdthresh._plugin.model import background
from kdthresh._volume.look.samples import MAX_SLICES
from tests.helpers import Watched, segment

LIMITS = {"contrast_limits": (0, 40000)}


def start_held(user, core):
    """Begin to segment a huge stack whose reads wait at a gate."""
    data = Watched(core.image, 10**5)
    image = user.viewer.add_image(data, **LIMITS)
    user.wait()
    assert data.voxels_read <= (4 + MAX_SLICES) * 160 * 160
    data.reads.clear()
    data.gate.clear()
    user.press("Segment", wait=False)
    user.qtbot.waitUntil(lambda: len(data.reads) >= MAX_SLICES, timeout=60_000)
    assert user.button("Cancel").isVisible()
    return data, image


@pytest.mark.parametrize("leave", ["cancel", "dock", "layer", "remove"])
@pytest.mark.usefixtures("window")
def test_leaving_stops_the_work(user, core, leave):
    data, image = start_held(user, core)
    {
        "cancel": lambda: user.press("Cancel", wait=False),
        "dock": user.dock.close,
        "layer": lambda: user.viewer.layers.remove(image),
        "remove": lambda: user.viewer.window.remove_dock_widget(user.dock),
    }[leave]()
    user.qtbot.wait(50)
    data.gate.set()
    user.qtbot.waitUntil(lambda: not user.controller.workers.poll(), timeout=60_000)
    assert data.voxels_read < data.size / 10
    assert all(layer is image for layer in user.viewer.layers)


def test_a_late_result_never_replaces_a_newer_one(user, core):
    data, image = start_held(user, core)
    image.data = core.image // 2
    user.press("Segment", wait=False)
    user.qtbot.waitUntil(lambda: user.state.is_final, timeout=60_000)
    data.gate.set()
    user.wait()
    user.assert_consistent(core.image // 2)


def test_provisional_thresholds_come_first(user, core, monkeypatch):
    monkeypatch.setattr(background, "PATIENCE", 0.01)
    data = Watched(core.image, 2400, delay=0.02)
    user.viewer.add_image(data, **LIMITS)
    seen = []
    user.controller.changed.connect(
        lambda: seen.append(("rovisional" in user.text, user.button("Export labels…").isEnabled()))
    )
    user.press("Segment")
    assert (True, False) in seen
    assert (True, True) not in seen
    assert seen[-1] == (False, True)
    data.delay = 0
    assert user.thresholds == segment(data).thresholds.tolist()


def test_a_cancelled_export_leaves_nothing(user, core, tmp_path):
    data = Watched(core.image, 1000)
    user.segment(data, **LIMITS)
    user.pick_file(tmp_path / "a.tif")
    data.gate.clear()
    user.press("Export labels…", wait=False)
    user.qtbot.waitUntil(lambda: any(tmp_path.iterdir()))
    user.press("Cancel", wait=False)
    data.gate.set()
    user.wait()
    assert not list(tmp_path.iterdir())


def test_a_reader_that_fails_gets_a_message(user, core, monkeypatch):
    data = Watched(core.image)
    user.viewer.add_image(data, **LIMITS)
    monkeypatch.setattr(data, "tile", None)
    user.press("Segment")
    assert "The work failed" in user.text


@pytest.mark.parametrize("ending", ["viewer.close()", "pass"])
def test_closing_the_viewer_mid_run_exits_cleanly(ending, request):
    script = f"""
import napari, numpy as np, time
from tests.helpers import Watched
viewer = napari.Viewer()
data = Watched(np.arange(1 << 20, dtype="u2").reshape(1, 1024, 1024), 10**5, delay=0.05)
viewer.add_image(data, contrast_limits=(0, 9))
viewer.window.add_plugin_dock_widget("kdthresh", "Threshold")[1]._segment.click()
while len(data.reads) < 30:
    time.sleep(0.05)
{ending}
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, timeout=120)
    assert done.returncode == 0
    assert b"Traceback" not in done.stderr
