import numpy as np
import pytest
import tifffile

from tests.benchmarks import pairs
from tests.helpers import segment


def test_sizes_from_measuring_to_a_bar_and_an_export(newcomer, plug, tmp_path):
    image = newcomer.segment(plug.image)
    fold = newcomer.fold("Sizes")
    newcomer.press("Measure sizes")
    expected = segment(plug.image, auto=True, sizes=True)
    sizes = np.asarray(expected.size_map)
    assert f"mean {expected.sizes['pore']['mean']:.4g} voxels" in fold.text.text()
    assert fold.plot.bars.opts["height"].sum() == pytest.approx(expected.porosity.total)
    for shown in (sizes * ((sizes >= 4) & (sizes < 5)), sizes):
        newcomer.click(fold.plot, 4.5, 0.001)
        assert np.array_equal(newcomer.viewer.layers[f"{image.name} pore sizes"].data, shown)
    newcomer.pick_file(tmp_path / "a.tif")
    newcomer.press("Size map…")
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), sizes)
    newcomer.state.move_threshold(0, newcomer.thresholds[0] + 500)
    assert (fold.text.text()[2:7], newcomer.button("Size map…").isEnabled()) == ("Stale", False)
    image.scale = 2, 1, 1
    assert newcomer.state.sizes is None


def test_a_second_layer_makes_a_pair_that_comes_back(newcomer, tmp_path):
    made = pairs.simulated(3, depth=40, side=96)
    for name, image in (("wet", made.wet), ("dry", made.dry)):
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
        newcomer.viewer.open(tmp_path / f"{name}.tif", plugin="kdthresh")
    fold = newcomer.fold("Saturated scan")
    newcomer.choose(fold.layers, "wet")
    found = newcomer.state.result
    assert (found.roles, len(fold.plot.lines)) == (("solid", "porous", "void"), 3)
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
    newcomer.choose(fold.layers, "None")
    assert newcomer.state.result.roles[0] == "void"
