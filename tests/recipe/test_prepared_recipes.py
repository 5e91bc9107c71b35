"""Recipes of prepared scans repeat what was found, rather than finding it again."""

import json

import numpy as np
import pytest

from kdthresh._volume.look import coarse_view
from tests.benchmarks import scenes
from tests.helpers import segment


def _lettered_plug():
    studio = scenes.Studio(4)
    image = studio.scan(studio.r < 0.8, gain=(1 + 0.4 * studio.r**3) * (1 + 0.1 * studio.z)).image
    image[:, -8:-4, 5:40], image[3] = np.iinfo(image.dtype).max, 0
    return image


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    image, path = _lettered_plug(), tmp_path_factory.mktemp("auto") / "recipe.json"
    return image, segment(image, auto=True, output=path), path


def test_a_recipe_repeats_without_fitting_anything(saved, monkeypatch):
    image, first, path = saved
    monkeypatch.delattr(coarse_view, "take_overview")
    again = segment(image, recipe=path)
    assert np.array_equal(again.labels, first.labels)
    assert again.porosity == first.porosity
    assert path.stat().st_size < 20_000


@pytest.mark.parametrize(
    "options",
    [
        {"region": "sample"},
        {"shading": "correct", "region": "all"},
        {"denoise": 1.5, "rims": "remove"},
        {"formula": "classes"},
        {"roles": "auto"},
        {"auto": True, "slices": (5, 20), "margin": 2},
    ],
)
def test_each_step_is_stored(saved, tmp_path, options):
    first = segment(saved[0], output=tmp_path / "labels.tif", **options)
    again = segment(saved[0], recipe=tmp_path / "labels.tif")
    assert np.array_equal(again.labels, first.labels)
    assert again.porosity.total == first.porosity.total


def test_on_another_scan_the_steps_are_fitted_anew(saved):
    image, first, path = saved
    moved = np.roll(image[::-1], 5, axis=2)
    again = segment(moved, recipe=path)
    assert again.evidence == ["manual"]
    assert np.mean(again.labels[:] == np.roll(first.labels[::-1], 5, axis=2)) > 0.99


def test_a_step_beside_a_recipe_is_refused(saved):
    with pytest.raises(ValueError, match="Leave out denoise"):
        segment(saved[0], recipe=saved[2], denoise=2)


def _places(value, path=()):
    yield path
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _places(inner, (*path, key))


def test_damage_anywhere_gives_a_result_or_names_the_recipe(saved, tmp_path):
    image, _, original = saved
    fields, refused = json.loads(original.read_text()), 0
    tops = ("steps",), ("preparation",), ("region", "envelope"), ("region", "lettering")
    places = [p for p in _places(fields) if any(p[: len(top)] == top for top in tops)]
    rng = np.random.default_rng(0)
    for place in places:
        for index in rng.choice(7, 2, replace=False):
            damaged = inner = json.loads(original.read_text())
            for key in place[:-1]:
                inner = inner[key]
            inner[place[-1]] = ("x", -1, 1e300, [], [1, 2], {}, float("nan"))[index]
            (path := tmp_path / "damaged.json").write_text(json.dumps(damaged))
            try:
                assert 0 <= segment(image, recipe=path).porosity.total <= 1
            except ValueError as error:
                assert "damaged.json" in str(error) or "Choose" in str(error)  # noqa: PT017
                refused += 1
    assert refused > len(places)
