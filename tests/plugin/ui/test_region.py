"""The envelope's slider, and drawing on the region."""

import shlex
import threading

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from kdthresh._painting import OUTSIDE, SOLID
from kdthresh._plugin.model import envelope
from tests.helpers import Watched, segment

LIMITS = {"contrast_limits": (0, 40000)}
SAMPLE = {"region": "sample", "classes": 2}


@pytest.fixture(scope="module")
def part():
    """A block in air, with a closed void, a notch in one side, and empty slices at both ends."""
    solid = np.zeros((32, 96, 96), bool)
    solid[6:26, 16:80, 16:80] = True
    solid[12:20, 28:40, 28:40] = solid[:, 44:56, 62:] = False
    noise = np.random.default_rng(0).normal(0, 300, solid.shape)
    return (ndimage.gaussian_filter(solid * 20000.0, 0.6) + 8000 + noise).astype(np.uint16)


def start(user, data, **settings):
    if data is not None:
        user.viewer.add_image(data, name="a", **LIMITS)
    user.state.choose(**SAMPLE | settings)
    user.press("Segment")
    return user.section("Region")


def inside(user):
    return np.asarray(user.labels.data) > 0


def assert_outlined(user, flags):
    band = np.asarray(user.viewer.layers["a outline"].data) > 0
    assert np.array_equal(band, ndimage.binary_dilation(flags, np.ones((1, 3, 3))) & ~flags)


def move_side(user, old, new):
    """Move the side of the shape that lies at the column `old`."""
    layer = user.controller.current.sketch.layer
    corners = layer.data[0].copy()
    corners[np.abs(corners[:, 1] - old) < 4, 1] = new
    layer.data = [corners]
    user.wait()


def test_the_outline_follows_the_slider_and_the_porosity_its_release(user, part, monkeypatch):
    data = Watched(part)
    section = start(user, data)
    row, before, steps = section.envelope, user.state.result, len(user.state.history.past)
    assert (row.auto.isChecked(), row.field.text()) == (True, "0")
    assert "Sample: volume" in section.specimen.text()
    assert_outlined(user, inside(user))
    user.viewer.layers["a outline"].refresh()
    asked, go, wrapped = [], threading.Event(), envelope.wrapped

    def held(region, inputs, settings, *rest):
        asked.append(settings.envelope)
        go.wait(10)
        return wrapped(region, inputs, settings, *rest)

    monkeypatch.setattr(envelope, "wrapped", held)
    data.reads.clear()
    row.slider.setSliderDown(True)
    for position in range(1, 17):
        row.slider.setValue(position)
    go.set()
    user.wait()
    radius = float(row.field.text())
    assert (asked, data.reads, user.state.result) == ([1, radius], [], before)
    expected = segment(part, **SAMPLE, envelope=radius)
    assert_outlined(user, np.asarray(expected.labels) > 0)
    survey = user.state._cache.survey.overview
    row.slider.setSliderDown(False)
    user.wait()
    assert user.state.result.porosity == expected.porosity
    assert inside(user)[16, 50, 70]
    assert user.state.result.voxels > before.voxels
    assert user.state._cache.survey.overview is survey
    assert (len(user.state.history.past), user.state.after_marks) == (steps + 1, "")
    user.press("Undo")
    assert (user.state.result.porosity, row.auto.isChecked()) == (before.porosity, True)
    assert_outlined(user, inside(user))


def test_the_envelope_is_copied_loaded_and_tried_on_a_recipe(user, part, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", part)
    saved = segment(path, **SAMPLE, envelope=20, output=tmp_path / "r.json")
    user.viewer.open(path, plugin="kdthresh")[0].name = "a"
    row = start(user, None).envelope
    user.type(row.field, "-3")
    assert "from 0 to a million" in user.text
    user.type(row.field, "20")
    user.wait()
    user.press("Copy as command")
    assert "--envelope 20" in shlex.join(shlex.split(user.state.notice))
    row.auto.click()
    user.pick_file(tmp_path / "r.json")
    user.section("Thresholds and end points")
    user.press("Load recipe…")
    assert (row.field.text(), user.state.result.porosity) == ("20", saved.porosity)
    row.slider.setSliderDown(True)
    row.slider.setValue(0)
    user.wait()
    assert_outlined(user, np.asarray(segment(part, **SAMPLE, envelope=0).labels) > 0)
    row.slider.setSliderDown(False)
    user.wait()
    user.press("Undo")
    assert np.array_equal(user.labels.data, saved.labels)
    user.state.choose(region="all")
    assert user.state.settings.envelope is None
    assert not row.slider.isEnabled()
    assert "any shape" in row.reason.text()


def test_draw_changes_only_what_is_edited_and_undo_takes_it_back(user, part):
    start(user, part)
    settings, porosity, before = user.state.settings, user.state.result.porosity, inside(user)
    layers = list(user.viewer.layers)
    user.press("Draw")
    user.press("Segment")
    assert (user.state.settings, user.state.result.porosity) == (settings, porosity)
    assert np.array_equal(inside(user), before)
    move_side(user, 16, 20)
    move_side(user, 20, 24)
    # Nothing stays beyond the side, and nothing changes far from it or in the air at the ends.
    assert not inside(user)[:, 22:74, :24].any()
    assert np.array_equal(inside(user)[..., 29:], before[..., 29:])
    assert not (inside(user) & ~before).any()
    assert_outlined(user, inside(user))
    first = user.state.settings.drawn
    user.controller.go_to_slice(0)
    user.press("Draw")
    assert "holds none of the region" in user.text
    user.controller.go_to_slice(9)
    user.press("Draw")
    move_side(user, 24, 8)
    assert inside(user)[8:24, 24:72, 8:26].all()
    assert not inside(user)[:4].any()
    assert user.state.settings.drawn.count(SOLID)
    user.press("Undo")
    assert user.state.settings.drawn == first
    assert user.viewer.layers["a region"].data[0][:, 1].min() == 24
    user.viewer.layers.remove("a region")
    user.wait()
    assert (user.state.settings, user.state.result.porosity) == (settings, porosity)
    for _ in range(2):
        user.press("Undo")
    assert (user.state.settings, user.state.result.porosity) == (settings, porosity)
    assert list(user.viewer.layers) == layers


def test_drawing_in_a_box_is_stored_and_drawn_on_again(user, part, tmp_path):
    start(user, part, box=((2, 30), (6, 90), (10, 92)))
    user.press("Draw")
    corners = user.viewer.layers["a region"].data[0]
    assert np.allclose([corners.min(axis=0), corners.max(axis=0)], [[16], [79]], atol=1.5)
    move_side(user, 16, 24)
    drawn, labels = user.state.settings.drawn, np.asarray(user.labels.data)
    assert not labels[:, 22:74, :24].any()
    assert_outlined(user, labels > 0)
    user.pick_file(path := tmp_path / "a.tif")
    user.press("Export labels…")
    assert np.array_equal(segment(part, recipe=path).labels, labels[2:30, 6:90, 10:92])
    user.section("Thresholds and end points")
    user.press("Load recipe…")
    assert "a region" not in user.viewer.layers
    user.press("Draw")
    move_side(user, 79, 72)
    assert user.state.settings.drawn.count(OUTSIDE) > drawn.count(OUTSIDE)
    assert not inside(user)[:, 22:74, :24].any()
    user.viewer.layers.remove("a region")
    user.wait()
    assert user.state.settings.drawn == drawn
    assert np.array_equal(user.labels.data, labels)
