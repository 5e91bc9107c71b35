import numpy as np
import pytest
import tifffile

from kdthresh._plugin.model import editing
from tests.benchmarks import pairs
from tests.helpers import segment


def test_sizes_from_measuring_to_a_bar_and_an_export(newcomer, plug, tmp_path):
    image = newcomer.segment(plug.image)
    section = newcomer.section("Sizes")
    newcomer.press("Measure sizes")
    expected = segment(plug.image, auto=True, sizes=True)
    sizes = np.asarray(expected.size_map)
    assert f"mean {expected.sizes['pore']['mean']:.4g} voxels" in section.text.text()
    assert section.plot.bars.opts["height"].sum() == pytest.approx(expected.porosity.total)
    for shown in (sizes * ((sizes >= 4) & (sizes < 5)), sizes):
        newcomer.click(section.plot, 4.5, 0.001)
        assert np.array_equal(newcomer.viewer.layers[f"{image.name} pore sizes"].data, shown)
    newcomer.pick_file(tmp_path / "a.tif")
    newcomer.press("Size map…")
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), sizes)
    editing.move_threshold(newcomer.state, 0, newcomer.thresholds[0] + 500)
    assert section.text.text().startswith("⚠ Out of date")
    assert not newcomer.button("Size map…").isEnabled()
    image.scale = 2, 1, 1
    assert not newcomer.controller.current.measurements.made


def test_a_second_layer_makes_a_pair_that_comes_back(newcomer, tmp_path):
    made = pairs.simulated(3, depth=40, side=96)
    for name, image in (("wet", made.wet), ("dry", made.dry)):
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
        newcomer.viewer.open(tmp_path / f"{name}.tif", plugin="kdthresh")
    section = newcomer.section("Saturated scan")
    newcomer.choose(section.layers, "wet")
    found = newcomer.state.result
    assert (found.roles, len(section.plot.lines)) == (("solid", "porous", "void"), 3)
    newcomer.assert_consistent(made.dry)
    newcomer.press("Checkerboard")
    assert newcomer.viewer.layers["dry checkerboard"].data.shape == made.dry.shape
    newcomer.press("Copy as command")
    assert "--saturated" in newcomer.text
    newcomer.pick_file(tmp_path / "labels.tif")
    newcomer.press("Export labels…")
    newcomer.viewer.layers.clear()
    newcomer.viewer.open(tmp_path / "labels.tif", plugin="kdthresh")
    newcomer.wait()
    assert newcomer.state.result.porosity == found.porosity
    newcomer.choose(section.layers, "None")
    assert newcomer.state.result.roles[0] == "void"
