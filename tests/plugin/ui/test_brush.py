"""Marks and edits, painted in the viewer."""

import numpy as np
import pytest
import tifffile

from kdthresh._plugin.model import editing
from kdthresh._segmentation.description import Style
from tests.benchmarks import materials, mounts, strokes
from tests.helpers import Watched, codes, segment
from tests.released.test_stored import STORED
from tests.test_corrections import deepest


def roles_at(user, where):
    return set(
        np.array(["outside", *user.state.result.roles])[np.asarray(user.labels.data)[where]].flat
    )


@pytest.mark.usefixtures("window")
def test_strokes_with_the_mouse_turn_bright_brine_into_pore(newcomer):
    image, pores = strokes.made_scan("bright brine", 1, (8, 128, 128))
    newcomer.segment(image)
    z, blue = newcomer.controller.slice_number, newcomer.state.colours[0]
    for tool, phase in (("Pore", pores), ("Solid", ~pores)):
        newcomer.press(tool)
        _, y, x = deepest(np.repeat(phase[z : z + 1], 41, axis=0))
        newcomer.stroke((z, y, x - 1), (z, y, x), (z, y, x + 1))
        assert newcomer.button(tool).isChecked()
    assert newcomer.state.result.porosity.total == pytest.approx(pores.mean(), abs=0.01)
    assert (newcomer.state.result.roles, newcomer.state.colours[1]) == (("solid", "void"), blue)
    marks = np.asarray(newcomer.controller.current.marks.layer.data)
    assert (roles_at(newcomer, marks == 1), roles_at(newcomer, marks == 2)) == ({"void"}, {"solid"})
    assert newcomer.state.result.porosity == segment(image, auto=True, marks=marks).porosity
    newcomer.assert_consistent(image)

    newcomer.press("Edit labels")
    newcomer.press("Outside")
    newcomer.stroke((z, 20, 20), (z, 20, 60), (z, 20, 100))
    assert roles_at(newcomer, np.s_[z, 20, 20:101]) == {"outside"}
    newcomer.assert_consistent(image)


def test_marks_can_be_erased_undone_and_brought_back(newcomer, tmp_path):
    scene = materials.scene("air and water", 1)
    tifffile.imwrite(path := tmp_path / "a.tif", scene.image)
    newcomer.viewer.open(path, plugin="kdthresh")
    newcomer.press("Segment")
    first, water = newcomer.state.result.porosity, deepest(np.asarray(newcomer.labels.data) == 2)
    newcomer.press("Pore")
    layer = newcomer.viewer.layers["a marks"]
    layer.paint(water, layer.selected_label)
    newcomer.wait()
    marked, painted = newcomer.state.result.porosity, np.asarray(layer.data)
    assert marked.total == pytest.approx(scene.porosity, abs=0.01)
    assert "Your marks changed the classes" in newcomer.text
    layer.paint(deepest(~scene.pores), 2)
    newcomer.wait()
    assert "Nothing had to change" in newcomer.text
    layer.undo()
    layer.paint(water, 0)
    newcomer.wait()
    assert newcomer.state.result.porosity == first
    newcomer.press("Undo")
    assert newcomer.state.result.porosity == marked
    editing.restyle(newcomer.state, Style(("air", "water", "rock")))
    newcomer.pick_file(tmp_path / "labels.tif")
    newcomer.press("Export labels…")
    newcomer.press("Copy as command")
    assert "--recipe" in newcomer.text
    for name in ("labels.tif", "labels.tif.recipe.json"):
        newcomer.viewer.layers.clear()
        newcomer.viewer.open(tmp_path / name, plugin="kdthresh")
        newcomer.wait()
        assert newcomer.state.result.porosity == marked
        assert "water:" in newcomer.text
        assert np.array_equal(newcomer.viewer.layers["a marks"].data, painted)
    newcomer.viewer.layers.remove("a marks")
    newcomer.wait()
    assert newcomer.state.result.porosity == first


def test_a_contradicted_mark_is_ringed_until_it_is_erased(newcomer):
    scene = materials.scene("air and water", 1)
    newcomer.segment(scene.image, name="a")
    newcomer.press("Solid")
    layer, (z, y, x) = newcomer.viewer.layers["a marks"], deepest(~scene.pores)
    layer.data[z, y - 2, x - 3 : x + 4] = 2
    layer.data[z, y + 2, x - 2 : x + 3] = 1
    newcomer.wait()
    assert "do not part your marks" in newcomer.text
    assert newcomer.viewer.layers["a contradicted marks"].data.tolist() == [[z, y + 2, x]]
    assert newcomer.viewer.layers.selection.active is layer
    newcomer.controller.go_to_slice(0)
    newcomer.press("Show the mark")
    assert newcomer.controller.slice_number == z
    layer.data[z, y + 2] = 0
    newcomer.wait()
    assert "a contradicted marks" not in newcomer.viewer.layers
    assert "do not part" not in newcomer.text


def test_an_outside_mark_moves_the_outline_without_a_second_look(newcomer):
    scene = mounts.scene("vug", 1)
    newcomer.segment(stack := Watched(scene.image), contrast_limits=(0, 65535))
    assert newcomer.panel._interpretations.header.isChecked()
    assert all(card.picture is not None for card in newcomer.panel._interpretations.cards)
    alternative, stages = newcomer.state.result.candidates[-1].porosity.total, set()
    newcomer.controller.progressed.connect(
        lambda: stages.add(newcomer.state.work.progress > 0 and newcomer.state.work.stage)
    )
    newcomer.press("Outside")
    newcomer.controller.current.marks.layer.paint(deepest(scene.pores), 3)
    newcomer.wait()
    assert newcomer.state.result.porosity.total == pytest.approx(alternative, abs=0.005)
    assert (newcomer.state.result.warnings, newcomer.button("Outside").isChecked()) == ([], True)
    assert stages == {False, "Measuring"}
    newcomer.assert_consistent(stack)


def test_the_slice_follows_a_mark_before_the_stack_is_counted_again(newcomer):
    image, pores = strokes.made_scan("low contrast", 4)
    newcomer.segment(Watched(image, 20 * len(image)), contrast_limits=(0, 65535))
    shown = []
    newcomer.state.changed.connect(lambda: shown.append(newcomer.state.result))
    newcomer.press("Pore")
    marks = strokes.random_strokes(pores, ~pores, 1, np.random.default_rng(4))
    newcomer.controller.current.marks.layer.data[16] = marks[16]
    newcomer.wait()
    early = next(result for result in shown if result.provisional)
    assert early.volume.preparation.filters == newcomer.state.result.volume.preparation.filters
    assert np.mean(early.labels()[16] == newcomer.labels.data[16]) > 0.97
    assert newcomer.state.is_final


def test_cancelling_after_a_mark_leaves_nothing_to_export(newcomer):
    scene = materials.scene("air and water", 1)
    newcomer.segment(scene.image)
    marks = newcomer.state.settings.marks.with_planes(scene.image.shape, [(3, scene.pores[3])])
    editing.choose_marks(newcomer.state, marks)
    newcomer.press("Cancel")
    assert not newcomer.state.is_final
    assert "was not measured" in newcomer.text


def test_the_points_of_an_older_recipe_are_shown_as_marks(newcomer):
    newcomer.viewer.open(STORED / "format-3-steps/points-labels.tif", plugin="kdthresh")
    newcomer.wait()
    points, layer = newcomer.state.settings.points, newcomer.controller.current.marks.layer
    assert sorted(map(tuple, np.argwhere(np.asarray(layer.data)).tolist())) == sorted(
        p.index for p in points
    )
    layer.data[points[0].index] = 0
    newcomer.wait()
    assert newcomer.state.is_final
    assert newcomer.state.settings.marks.count(1, 2, 3) == len(points) - 1


@pytest.mark.parametrize("who", ["user", "newcomer"])
def test_edits_are_counted_survive_a_threshold_and_come_back(who, core, core_file, request):
    user = request.getfixturevalue(who)
    user.viewer.open(core_file, plugin="kdthresh")
    user.press("Segment")
    first = user.state.result.porosity
    user.section("Pore space")
    user.press("Find pores")
    user.press("Edit labels")
    user.labels.brush_size = 41
    user.labels.paint((5, 80, 80), user.labels.selected_label)
    user.wait()
    disc = np.s_[5, 70:91, 70:91]
    assert user.state.result.porosity.total > first.total + 0.002
    assert "with edits" in user.text
    assert not any(
        map(user.controller.current.measurements.current, user.controller.current.measurements.made)
    )
    editing.move_threshold(user.state, 0, 9500)
    assert roles_at(user, disc) == {"void"}
    user.assert_consistent(core.image)

    user.labels.paint((6, 80, 80), 2)
    user.wait()
    assert "a void class, to a solid class" in user.text
    user.labels.fill((5, 80, 80), 3)
    user.wait()
    assert roles_at(user, disc) == {"solid"}
    for step, role in ((user.labels.undo, "void"), (user.labels.redo, "solid")):
        step()
        assert roles_at(user, disc) == {role}

    edited, labels = user.state.result.porosity, np.asarray(user.labels.data)
    user.pick_file(path := core_file.with_name("labels.tif"))
    user.press("Export labels…")
    assert np.array_equal(tifffile.imread(path), labels)
    user.viewer.layers.clear()
    user.viewer.open(path, plugin="kdthresh")
    user.wait()
    assert user.state.result.porosity == edited
    assert np.array_equal(user.labels.data, labels)
    user.press("Edit labels")
    user.press("Clear")
    assert "edits" not in codes(user.state.result, "note")


def test_a_pyramid_can_be_edited(user, core):
    user.segment([core.image, core.image[:, ::2, ::2]], multiscale=True)
    user.press("Edit labels")
    user.labels.paint((5, 80, 80), 0)
    user.wait()
    user.press("Edit labels")
    assert [level[5, at, at] for level, at in zip(user.labels.data, (80, 40), strict=True)] == [
        0,
        0,
    ]
