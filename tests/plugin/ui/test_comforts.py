import numpy as np
import pytest
from qtpy.QtCore import QPoint

from kdthresh._diagnostics.files import NO_VOXEL_SIZE, UNEVEN_SLICES
from kdthresh._results.text import PorosityText
from tests.helpers import Watched, segment


@pytest.mark.usefixtures("window")
def test_a_histogram_comes_first_and_nothing_moves_afterwards(user, core, tmp_path):
    def places():
        parts = (user.plot, user.panel._readout, user.panel._place, user.panel._details)
        user.qtbot.wait(20)
        return [(part.mapTo(user.panel, QPoint()).y(), part.height()) for part in parts]

    empty, data = places(), Watched(core.image, 480)
    known = {"kdthresh": {"warnings": (UNEVEN_SLICES(cause="Slice 7 is missing"),)}}
    user.viewer.add_image(data, contrast_limits=(0, 40000), metadata=known)
    user.wait()
    assert user.plot._shades[0].getData()[1].max() > 0
    assert not user.plot.lines
    assert data.voxels_read < data.size / 10
    data.gate.clear()
    user.press("Segment", wait=False)
    working = places()
    data.gate.set()
    assert working == empty
    user.wait()
    headline = user.panel._readout.headline
    assert headline.text().startswith(f"Porosity {PorosityText(user.state.result.porosity).total} ")
    assert "check the file" in headline.text()
    user.classes.setValue(16)
    user.wait()
    assert "uncertain" in headline.text()
    assert places() == empty
    user.pick_file(tmp_path / "a.html")
    user.panel._export.ask("report")
    user.wait()
    assert "Slice 7 is missing." in (tmp_path / "a.html").read_text("utf-8")


def test_a_drag_is_read_in_full_and_undone_at_once(user, core):
    user.segment(core.image.astype(np.int32) + 10**7 * (core.image > 0))
    automatic = user.thresholds
    user.drag(automatic[0], 10**7 + 12000)
    first = user.thresholds
    assert user.plot.lines[0].label.toPlainText() == f"{first[0]:.1f}"
    user.drag(first[0], 10**7 + 20000)
    for expected in (first, automatic):
        user.press("Undo")
        assert user.thresholds == expected


@pytest.mark.usefixtures("window")
def test_the_view_and_the_panel_move_to_a_second_scan(user, core):
    first = user.segment(core.image, units="um")
    labels = user.labels
    second = user.viewer.add_image(core.image[:5], translate=(9, 50, 50), units="mm")
    user.wait()
    assert user.controller.current.image is second
    assert np.array_equal(second._slice.image.raw, core.image[2])
    assert user.viewer.scene.camera.center[-1] == pytest.approx(129_500)
    user.choose(user.panel._image, first.name)
    assert list(user.viewer.layers) == [second, first, labels]
    user.assert_consistent(core.image)


def test_a_typed_voxel_size_answers_the_readers_warning(user, core):
    image = user.segment(
        core.image, metadata={"kdthresh": {"warnings": (NO_VOXEL_SIZE(cause="No size"),)}}
    )
    user.type(user.panel._voxel_size, "2,5um")
    assert "is not like 2.5um" in user.text
    assert "No size" in user.text
    user.type(user.panel._voxel_size, "4,2.5,2.5um")
    user.wait()
    assert image.scale.tolist() == user.labels.scale.tolist() == [4, 2.5, 2.5]
    assert not user.state.result.warnings


def test_a_cluster_does_the_counting(user, core_file):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    user.viewer.open(core_file, plugin="kdthresh")
    with LocalCluster(n_workers=1, processes=False, scheduler_kwargs=scheduler, **options) as made:
        user.type(user.section("Cluster").address, made.scheduler_address)
        user.press("Segment")
        assert made.scheduler.n_tasks > 0
    assert user.state.result.porosity == segment(core_file).porosity
