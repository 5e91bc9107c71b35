"""What the user sets by hand stays, or its loss is announced and can be undone. No window here."""

import time

import numpy as np
import pytest

from kdthresh._pipeline.inputs import Inputs, open_image
from kdthresh._plugin.model import editing, wording
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.workers import Workers
from kdthresh._results.text import PorosityText
from kdthresh._segmentation.description import Style
from kdthresh._settings import Steps
from tests.helpers import Watched, segment


class State(ImageState):
    def __init__(self, image):
        self.workers, self.image = Workers(), image
        super().__init__(self.workers)
        self.read()

    def read(self, mask=None):
        self.segment(Inputs(open_image(self.image), mask))
        self.wait()

    def pick(self, **options):
        self.choose(**options)
        self.wait()

    def wait(self):
        while self.workers.poll():
            time.sleep(0.002)

    @property
    def greys(self):
        return self.result.thresholds.greys.tolist()

    @property
    def text(self):
        return " ".join(text for _, text in wording.messages(self, ()))


@pytest.fixture
def state(core, plain):
    return State(core.image)


def test_roles_and_names_outlive_the_class_count(state):
    editing.choose_roles(state, ["void", "solid", "solid"])
    editing.restyle(state, Style(("air", "clay", "quartz"), ("", "#123456", "")))
    porosity = state.result.porosity
    state.pick(classes=5)
    assert "porous" not in state.result.roles
    assert [name for name in state.style.names if name] == ["air", "clay", "quartz"]
    assert state.colours[state.style.names.index("clay")] == "#123456"
    assert "carried over" in state.text
    state.pick(classes=2)
    assert "No class is left for the name" in state.text
    state.pick(classes=3)
    assert (state.style.names, state.result.porosity) == (("air", "clay", "quartz"), porosity)


def test_thresholds_outlive_segment_the_cylinder_and_the_class_count(state):
    automatic = state.greys
    editing.move_threshold(state, 0, 15000)
    moved = state.greys
    state.read()
    assert (state.greys, state.result.thresholds.evidence) == (moved, ("manual", "valley"))
    state.pick(region="cylinder", margin=9)
    state.read()
    assert (state.greys, state.result.thresholds.evidence) == (moved, ("manual", "manual"))
    state.pick(classes=4)
    assert "set aside" in state.text
    state.pick(classes=3)
    assert state.greys == moved != automatic


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        (lambda state: state.choose(placement="bayes"), "thresholds"),
        (lambda state: state.choose(void="bright"), "end points and roles"),
        (lambda state: editing.find_end_points_by(state, "mean"), "end points"),
        (lambda state: state.change(state.choices.reset()), "thresholds and end points"),
    ],
)
def test_what_is_replaced_is_named_and_comes_back(state, change, lost):
    editing.move_threshold(state, 0, 15000)
    editing.give_end_points(state, {0: 5000})
    editing.choose_roles(state, ["void", "void", "solid"])
    before = state.greys, state.result.porosity
    change(state)
    state.wait()
    assert f"Your {lost} were replaced" in state.text
    state.undo()
    state.wait()
    assert (state.greys, state.result.porosity) == before


def test_any_option_of_the_command_needs_no_more_than_choosing(state, core):
    options = {"region": "sample", "formula": "classes"}
    state.pick(steps=Steps(denoise=1.0), **options)
    assert state.out_of_date
    state.read()
    assert state.result.porosity == segment(core.image, denoise=1.0, **options).porosity


def test_a_mask_with_gaps_gets_a_warning_and_an_unbroken_one_is_named(state, core):
    mask = np.zeros(core.image.shape, np.uint8)
    mask[[2, 9]] = 1
    state.read(mask)
    assert "only 2 of 12 slices" in state.text
    mask[2:10] = 1
    state.read(mask)
    assert "of 12 slices" not in state.text
    assert "mask core, on 8 of 12 slices" in wording.summary(state.result, "core")


def test_too_many_classes_do_not_waste_the_pass(plain):
    data = Watched(np.random.default_rng(0).choice(np.uint8([10, 200]), (4, 40, 40)))
    state = State(data)
    assert state.error
    data.reads.clear()
    state.pick(classes=2)
    assert (state.error, state.is_final, data.reads) == ("", True, [])


def test_no_porosity_is_shown_as_negative(state):
    editing.give_end_points(state, {0: 0, 1: 24000})
    assert state.result.porosity.unresolved < 0
    assert float(PorosityText(state.result.porosity).sub_resolution) == 0
    assert "-" not in PorosityText(state.result.porosity).sub_resolution
    assert wording.verdict(state, ()) == ("warning", "⚠ uncertain")


def test_one_end_point_is_given_and_the_other_is_still_found(state, core):
    editing.give_end_points(state, {0: 5000})
    editing.move_threshold(state, 1, 27000)
    expected = segment(core.image, levels=(5000, "peak"), thresholds=state.greys)
    assert state.result.porosity == expected.porosity


def test_equal_end_points_are_refused(state):
    before = state.result.porosity
    editing.give_end_points(state, {0: 5000, 1: 5000})
    assert "must differ" in state.error
    assert (state.result.porosity, state.history.past) == (before, [])
