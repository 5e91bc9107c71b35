"""Masks that lie elsewhere than the image."""

import numpy as np
import SimpleITK as sitk

from tests.helpers import segment

PLACE = {"scale": (2, 1, 1), "translate": (10, 20, 30), "units": "mm"}


def wedge(core):
    return np.broadcast_to(np.tri(160, k=20, dtype=np.uint8), core.image.shape).copy()


def test_a_mask_that_is_moved_or_flipped_counts_where_it_is_drawn(user, core):
    flags = wedge(core)
    mask = user.viewer.add_labels(flags, **PLACE)
    user.viewer.add_image(core.image, **PLACE)
    user.controller.current.choose_mask(mask)
    user.press("Segment")
    mask.translate = (10, 20, 37)
    assert "out of date" in user.text
    user.press("Segment")
    shifted = np.pad(flags, [(0, 0), (0, 0), (7, 0)])[..., :160]
    user.assert_consistent(core.image, (core.image > 0) & (shifted > 0))
    mask.scale, mask.translate = (2, -1, 1), (10, 179, 30)
    for _ in range(2):
        user.press("Segment")
        user.assert_consistent(core.image, (core.image > 0) & (flags[:, ::-1] > 0))
        assert not user.state.result.warnings
        user.type(user.panel._voxel_size, "3um")
    mask.rotate = 20
    user.press("Segment")
    assert "rotated relative to the image" in user.text
    assert not user.state.is_final


def test_a_mask_that_is_not_matched_as_drawn_or_covers_everything_gets_a_warning(user, core):
    mask = user.viewer.add_labels(wedge(core), translate=(0, 0, 9))
    user.viewer.add_image(core.image)
    user.controller.current.choose_mask(mask)
    user.press("Segment")
    assert "not as it is drawn" in user.text
    user.assert_consistent(core.image, (core.image > 0) & (mask.data > 0))
    mask.translate, mask.data = (0, 0, 0), mask.data + 1
    user.press("Segment")
    assert "not as it is drawn" not in user.text
    assert "covers everything" in user.text


def test_a_mask_file_is_matched_as_by_the_command(user, core, tmp_path):
    scan, mask = map(sitk.GetImageFromArray, (core.image, wedge(core)))
    for each in (scan, mask):
        each.SetOrigin((5, 6, 7))
    sitk.WriteImage(scan, path := tmp_path / "scan.nrrd")
    sitk.WriteImage(sitk.Flip(mask, (True, False, False)), tmp_path / "flipped.nrrd")
    np.save(tmp_path / "plain.npy", wedge(core))
    user.viewer.open(path, plugin="kdthresh")
    user.section("Region")
    for name in ("plain.npy", "flipped.nrrd"):
        user.pick_file(tmp_path / name)
        user.press("File…")
        for _ in range(2):
            user.press("Segment")
            assert np.array_equal(user.labels.data, segment(path, mask=tmp_path / name).labels)
            assert not user.state.result.warnings
            if name == "flipped.nrrd":
                user.type(user.panel._voxel_size, "3um")
