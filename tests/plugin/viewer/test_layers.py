from copy import deepcopy

import numpy as np
import pytest

from kdthresh._plugin.model import editing
from kdthresh._plugin.viewer import volume_guard
from tests.helpers import Watched, expected_labels, segment

LIMITS = {"contrast_limits": (0, 40000)}


def test_labels_line_up_with_a_placed_layer(user, core):
    image = user.segment(
        core.image, scale=(2, 0.5, 0.5), translate=(3, 40, -7), rotate=20, units="mm"
    )
    for _ in range(2):
        assert user.labels.data_to_world((4, 9, 30)) == pytest.approx(
            image.data_to_world((4, 9, 30))
        )
        assert user.labels.units == image.units
        image.translate, image.scale = (0, 1, 2), (1, 3, 3)


@pytest.mark.usefixtures("window")
def test_a_pyramid_is_measured_in_full_and_labelled_level_by_level(user, core):
    levels = [Watched(core.image), Watched(core.image[:, ::2, ::2])]
    from kdthresh._plugin.model.layer_arrays import Level

    mask = user.viewer.add_labels(np.tri(160, dtype=np.uint8))
    user.viewer.add_image(list(map(Level, levels)), multiscale=True, **LIMITS)
    user.controller.current.choose_mask(mask)
    user.press("Segment")
    expected = segment(core.image, mask=mask.data)
    assert user.state.result.porosity == expected.porosity
    for level in levels:
        level.reads.clear()
    user.viewer.dims.set_current_step(0, 2)
    editing.move_threshold(user.state, 0, 15000)
    assert max(levels[0].reads + levels[1].reads) <= 160 * 160
    full = expected_labels(core.image, user.thresholds, (core.image > 0) & (mask.data > 0))
    assert np.array_equal(user.labels.data[0], full)
    assert (np.asarray(user.labels.data[1]) == full[:, ::2, ::2]).mean() > 0.99


def test_each_image_keeps_its_settings(user, core):
    first = user.segment(core.image)
    editing.move_threshold(user.state, 0, 15000)
    first_labels = user.labels
    second = user.segment(core.image // 2)
    user.classes.setValue(2)
    user.wait()
    for active, classes, image in (
        (first, 3, first),
        (second, 2, second),
        (first_labels, 3, first),
    ):
        user.viewer.layers.selection.active = active
        assert user.classes.value() == classes
        user.assert_consistent(image.data)
    assert user.thresholds[0] == 15000


@pytest.mark.parametrize("change", ["data", "shape", "paint", "remove", "slices"])
def test_a_change_marks_the_result_out_of_date(user, core, change):
    mask = user.viewer.add_labels(np.ones((160, 160), np.uint8))
    image = user.viewer.add_image(core.image)
    user.controller.current.choose_mask(mask)
    user.press("Segment")
    {
        "data": lambda: setattr(image, "data", core.image // 2),
        "shape": lambda: setattr(image, "data", core.image[:7]),
        "paint": lambda: mask.paint((80, 80), 0),
        "remove": lambda: user.viewer.layers.remove(mask),
        "slices": lambda: user.section("Region").last.setValue(8),
    }[change]()
    assert "out of date" in user.text
    assert not user.button("Export labels…").isEnabled()
    user.press("Segment")
    assert "out of date" not in user.text
    inside = (image.data > 0) & (mask.data > 0)
    inside[9:] &= change != "slices"
    user.assert_consistent(image.data, inside)


@pytest.mark.parametrize("kind", ["rectangle", "ellipse"])
def test_a_shape_on_one_slice_serves_for_all(user, core, kind):
    user.viewer.add_image(core.image, scale=(2, 0.5, 0.5), translate=(0, 10, 10))
    corners = [(4, 30, 35), (4, 30, 75), (4, 60, 75), (4, 60, 35)]
    user.viewer.add_shapes([corners], shape_type=kind, name="outline")
    user.choose(user.section("Region").masks, "outline")
    user.press("Segment")
    y, x = (np.indices((160, 160)) - np.reshape([70, 90], (2, 1, 1))) / np.reshape(
        [30, 40], (2, 1, 1)
    )
    drawn = (np.maximum(abs(y), abs(x)) if kind == "rectangle" else np.hypot(y, x)) <= 1
    assert ((np.asarray(user.labels.data) > 0) != drawn).mean() < (
        0.008 if kind == "ellipse" else 1e-9
    )


def test_the_labels_take_no_paint_until_they_are_being_edited(user, core):
    user.segment(core.image)
    user.labels.paint((5, 80, 80), 1)
    user.wait()
    assert "press Edit labels" in user.text
    user.assert_consistent(core.image)


def test_a_duplicate_of_the_labels_takes_the_brush(user, core):
    user.segment(core.image)
    duplicate = user.viewer.add_labels(deepcopy(user.labels.data))
    duplicate.paint((5, 80, 80), 9)
    assert duplicate.data[5, 80, 80] == 9
    user.assert_consistent(core.image)


def test_labels_whose_data_the_user_replaced_are_left_alone(user, core):
    user.segment(core.image)
    theirs = user.labels
    theirs.data = np.full(core.image.shape, 7, np.uint8)
    user.press("Segment")
    assert user.labels is not theirs
    assert (theirs.data == 7).all()


def test_the_porosity_map_follows_the_end_points(user, core):
    image = user.segment(core.image)
    user.section("Class table")
    user.press("Porosity map")
    layer = user.viewer.layers[-1]
    editing.give_end_points(user.state, {0: 8000, 1: 32000})
    assert user.controller.current.image is image
    assert np.nanmean(layer.data, dtype=float) == pytest.approx(user.state.result.porosity.total)


@pytest.mark.usefixtures("window")
def test_3d_view_of_a_huge_stack_is_thinned(user, core, monkeypatch):
    monkeypatch.setattr(volume_guard, "VOLUME_VOXELS", 10**6)
    monkeypatch.setattr(volume_guard, "THINNED_VOXELS", 10**5)
    data = Watched(core.image, 400)
    image = user.segment(data, **LIMITS)
    data.reads.clear()
    user.viewer.dims.ndisplay = 3
    editing.move_threshold(user.state, 0, 15000)
    user.wait()
    assert max(data.reads) < data.size / 8
    thinned = user.viewer.layers[f"{user.labels.name} (thinned)"]
    assert np.array_equal(thinned.data, user.labels.data[::5, ::5, ::5])
    assert [layer.visible for layer in user.viewer.layers] == [False, False, True, True]
    assert "thinned" in user.text
    user.viewer.dims.ndisplay = 2
    assert "thinned" not in user.text
    assert [(layer, layer.visible) for layer in user.viewer.layers] == [
        (image, True),
        (user.labels, True),
    ]
