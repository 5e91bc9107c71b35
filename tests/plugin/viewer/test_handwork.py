"""Masks that are painted or drawn."""

import numpy as np
import pytest

from kdthresh._plugin.viewer.masks import mask_of
from kdthresh._settings import Values


def test_a_mask_painted_on_one_slice_and_undone(user, core):
    mask = user.viewer.add_labels(np.zeros(core.image.shape, np.uint8), name="<b>brush")
    user.viewer.add_image(core.image)
    mask.brush_size = 70
    mask.paint((4, 80, 80), 1)
    mask.paint((4, 60, 60), 1)
    user.controller.current.choose_mask(mask)
    user.press("Segment")
    mask.redo()
    assert "but for slice 4" in user.text
    assert "mask &lt;b&gt;brush, on 1 of 12 slices" in user.text
    mask.visible = False
    for step in (mask.undo, mask.redo):
        step()
        assert "out of date" in user.text
        user.press("Segment")
    user.press("Use it for all slices")
    user.assert_consistent(core.image, (core.image > 0) & (mask.data[4] > 0))
    assert "but for slice" not in user.text


@pytest.mark.parametrize("region", ["cylinder", "auto"])
def test_drawing_starts_from_the_region_in_use(user, core, region):
    image = user.viewer.add_image(core.image, scale=(2, 0.5, 0.5), translate=(0, 9, 30), units="mm")
    user.state.choose(region=region, margin=20 if region == "cylinder" else 0)
    user.press("Segment")
    before = np.asarray(user.labels.data) > 0
    user.section("Region")
    user.press("Draw")
    shapes = user.viewer.layers.selection.active
    assert shapes.shape_type == ["ellipse" if region == "cylinder" else "polygon"]
    assert ((mask_of(shapes, image).mask > 0) != before).mean() < 0.02
    user.press("Segment")
    assert np.array_equal(np.asarray(user.labels.data) > 0, before)
    porosity = user.state.result.porosity
    user.type(user.panel._voxel_size, "7um")
    assert (image.scale.tolist(), user.controller.current.source.unit) == ([7, 7, 7], "µm")
    assert "out of date" not in user.text
    user.press("Segment")
    assert user.state.result.porosity == porosity
    assert ((mask_of(shapes, image).mask > 0) != before).mean() < 0.02


def test_shapes_that_are_the_mask_stay_the_mask(user, core):
    user.viewer.add_image(core.image)
    shapes = user.viewer.add_shapes([[(50, 50), (110, 100)]], shape_type="rectangle", name="own")
    user.choose(user.section("Region").masks, "own")
    user.press("Draw")
    assert user.viewer.layers.selection.active is shapes
    user.press("Segment")
    porosity = user.state.result.porosity
    assert user.state.result.voxels == len(core.image) * 61 * 51
    user.type(user.panel._voxel_size, "7um")
    assert "out of date" not in user.text
    user.press("Segment")
    assert user.state.result.porosity == porosity
    shapes.translate = shapes.translate + 70
    assert "out of date" in user.text


def test_drawing_on_labels_makes_a_mask(user, core):
    user.viewer.add_labels((core.image > 9000).astype(np.uint8) + 1)
    user.state.choose(values=Values(pore=(1,)))
    user.press("Measure")
    assert "Labels are measured" in user.section("Region").envelope.reason.text()
    user.press("Draw")
    user.viewer.layers.selection.active.data = [np.array([(0, 0), (0, 9), (19, 9), (19, 0)])]
    user.press("Measure")
    assert user.state.result.voxels == len(core.image) * 200
