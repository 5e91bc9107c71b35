"""The panel's model and `segment` give the same figures, labels and warnings for any choices."""

import time
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from kdthresh._analysis import analysis
from kdthresh._options import Options
from kdthresh._painting import KINDS, Painting
from kdthresh._pipeline.choices import options_for, settings_from
from kdthresh._pipeline.inputs import Inputs, open_image
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.choices import PanelChoices
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.layer_arrays import PaintingArray
from kdthresh._plugin.model.steps import STEPS, is_on, switched
from kdthresh._plugin.model.workers import Workers
from kdthresh._sample import whole_scan
from kdthresh._segmentation import segmentation
from kdthresh._settings import ROLES, Point
from tests.benchmarks import mounts
from tests.helpers import segment


@cache
def scan(name):
    if name == "plug":
        return whole_scan((10, 112, 112)).image
    return mounts.scene(name, 1).image[16:26]


class Panel(ImageState):
    """The panel's model, with a user who presses Segment whenever it asks for that."""

    def __init__(self, image, mask=None):
        self.workers, self.image, self.mask = Workers(), image, mask
        super().__init__(self.workers)

    def settle(self):
        for _ in range(2):
            if self.needs_counting:
                self.segment(Inputs(open_image(self.image), self.mask))
            while self.workers.poll():
                time.sleep(0.002)


def assert_same(panel, options):
    shown = panel.result
    given = {each.name: getattr(options, each.name) for each in fields(options)}
    result = segment(panel.image, **given | {"mask": panel.mask})
    assert len(shown.samples or [shown]) == len(result.samples or [result])
    for own, other in zip([shown, *shown.samples], [result, *result.samples], strict=False):
        assert own.porosity == other.porosity
        assert own.thresholds.greys.tolist() == other.thresholds.tolist()
        assert np.array_equal(own.labels(), other.labels)
        assert list(map(str, own.notes)) == other.notes
        # A flag sets all thresholds by hand. In the panel, one that was not moved may stay weak.
        is_moved = own.settings.thresholds is not None
        warnings = [w for w in own.warnings if not (is_moved and w.code == "weak-threshold")]
        assert list(map(str, warnings)) == other.warnings


def options_with_paintings(settings):
    """A few points stand in for the marks while the other options are spelled out."""
    marks, edits = (
        np.asarray(PaintingArray(p, p.shape)) if p else None
        for p in (settings.marks, settings.edits)
    )
    points = tuple(
        Point(kind, (0, 0, 0)) for value, kind in enumerate(KINDS, 1) if settings.marks.count(value)
    )
    options = options_for(replace(settings, marks=Painting(), edits=Painting(), points=points))
    return replace(options, marks=marks, edits=edits, pore_at=None, solid_at=None, outside_at=None)


def act(panel, rng):
    """Do one thing that a user can do."""
    result, settings = panel.result, panel.settings
    greys = result.counts.histogram.centers
    ends = [level.grey for level in result.end_points]

    def painted(old, value, width):
        """Return a painting with one more patch, mostly on voxels of the same role."""
        labels = np.asarray(result.labels())
        wanted = [
            n for n, own in enumerate(result.roles, 1) if own == ("void", "solid", "")[value - 1]
        ]
        places = np.argwhere(np.isin(labels, wanted or [0]) | (rng.random() < 0.3))
        z, y, x = rng.choice(places) if len(places) else (0, 0, 0)
        plane = old.plane(int(z), labels.shape)
        plane[y : y + width, x : x + 2 * width] = value
        return old.with_planes(labels.shape, [(int(z), plane)])

    def mark():
        editing.choose_marks(panel, painted(settings.marks, rng.integers(1, 4), rng.integers(1, 4)))

    def edit():
        editing.choose_edits(panel, painted(settings.edits, rng.integers(1, 4), 9))

    def roles():
        middle = rng.choice(ROLES, len(result.roles) - 2).tolist()
        editing.choose_roles(panel, ["void", *sorted(middle, key=ROLES.index), "solid"])

    def end_point():
        index = int(rng.integers(2))
        editing.give_end_points(panel, {index: ends[index] + rng.normal(0, 0.1) * np.ptp(ends)})

    def step():
        name = rng.choice(list(STEPS))
        panel.choose(**switched(settings, (name,), not is_on(settings, name)))

    def interpretation():
        if settings.formula == "classes" and result.candidates:
            editing.choose_interpretation(panel, int(rng.integers(len(result.candidates))) + 1)

    def each_sample():
        if settings.region == "sample" and settings.match_porosity is None:
            panel.choose(per_sample=not settings.per_sample)

    actions = [
        *(roles, end_point, step, interpretation, each_sample, each_sample, panel.undo),
        *(mark, mark, mark, edit, edit),
        lambda: panel.choose(classes=[2, 3, 4, "auto"][rng.integers(4)]),
        lambda: panel.choose(placement=rng.choice(["valley", "bayes"]).item()),
        lambda: panel.choose(void=rng.choice(["dark", "bright"]).item()),
        lambda: panel.choose(**switched(settings, tuple(STEPS), panel.is_plain)),
        lambda: panel.choose(slices=(1, 8)),
        lambda: panel.change(panel.choices.reset()),
        lambda: editing.find_end_points_by(panel, "mean"),
        lambda: editing.match_porosity(panel, round(result.porosity.total + 0.02, 3)),
        lambda: editing.move_threshold(
            panel, 0, float(rng.uniform(*np.quantile(greys, [0.2, 0.5])))
        ),
    ]
    actions[rng.integers(len(actions))]()


@pytest.mark.parametrize("seed", range(6))
def test_whatever_is_done_in_the_panel_the_command_gives_the_same(seed):
    rng = np.random.default_rng(seed)
    panel, compared = Panel(scan(["several", "plug", "vug"][seed % 3])), 0
    panel.settle()
    for _ in range(7):
        act(panel, rng)
        panel.settle()
        if panel.is_final:
            assert_same(panel, options_with_paintings(panel.result.settings))
            compared += 1
    assert compared >= 3


def on_a_voxel(label):
    return np.argwhere(segment(scan("several"), auto=True).labels == label)[5000].tolist()


@pytest.mark.parametrize(
    "options",
    [
        lambda: {"auto": True, "per_sample": True, "roles": ["void", "void", "solid"]},
        lambda: {"auto": True, "per_sample": True, "pore_at": [on_a_voxel(2)]},
        lambda: {"auto": True, "per_sample": True, "thresholds": [0.4 * scan("several").max()]},
        lambda: {"classes": 5, "mask": (np.arange(10) == 4)[:, None, None] & (scan("several") > 0)},
    ],
    ids=["roles", "points", "thresholds", "mask"],
)
def test_the_commands_options_give_the_same_in_the_panel(options):
    options = Options(**options())
    panel = Panel(scan("several"), options.mask)
    panel.history.now = PanelChoices(settings_from(options))
    panel.settle()
    assert bool(panel.result.samples) == options.per_sample
    assert_same(panel, replace(options, mask=None))


@pytest.mark.parametrize("option", ["recipe", "like"])
@pytest.mark.parametrize("gain", [1, 0.8], ids=["own scan", "another scan"])
def test_a_result_is_analysed_once(tmp_path, monkeypatch, option, gain):
    segment(scan("plug"), auto=True, output=tmp_path / "r.json")
    calls = []

    def counted(*arguments):
        calls.append(arguments)
        return analysis.analyse(*arguments)

    monkeypatch.setattr(segmentation, "analyse", counted)
    image = (scan("plug") * gain).astype(np.uint16)
    segment(image, report=tmp_path / "r.html", **{option: tmp_path / "r.json"})
    assert len(calls) == 1
