"""Whatever the user does, in any order, ends consistent, and loses nothing unannounced."""

import itertools
import re

import numpy as np
import pytest
import tifffile

from kdthresh._plugin.model import editing
from kdthresh._plugin.model.steps import findings
from kdthresh._segmentation.description import Style
from kdthresh._settings import ROLES
from tests.helpers import Watched, segment

LIMITS = {"contrast_limits": (0, 40000)}


@pytest.mark.usefixtures("window")
def test_random_actions_in_a_window(newcomer, core, tmp_path, monkeypatch):
    act_at_random(newcomer, core, 0, tmp_path, monkeypatch, count=40)


@pytest.mark.parametrize(("seed", "who"), list(enumerate(["user", "newcomer"], 1)))
def test_random_actions_end_consistent(core, seed, who, tmp_path, monkeypatch, request):
    act_at_random(request.getfixturevalue(who), core, seed, tmp_path, monkeypatch)


def act_at_random(user, core, seed, tmp_path, monkeypatch, count=80):
    dock = user.dock or user.panel
    rng, viewer = np.random.default_rng(seed), user.viewer
    for section in user.panel._sections:
        section.header.setChecked(bool(rng.integers(2)))

    def pick(items):
        return items[rng.integers(len(items))]

    def add():
        image = core.image[: rng.integers(2, 12)] // int(rng.integers(1, 4))
        viewer.add_image(Watched(image, delay=0.004), **LIMITS)

    def drag():
        if user.plot.lines and user.plot.isVisible():
            user.drag(pick(user.thresholds), rng.uniform(*user.plot.viewRange()[0]))

    def with_state(action):
        return lambda: user.controller.current and action(user.state)

    def mark(state):
        if state.result:
            count = len(state.result.roles)
            if rng.integers(2):
                editing.choose_roles(
                    state, ["void", *(pick(ROLES) for _ in range(count - 2)), "solid"]
                )
            else:
                editing.restyle(
                    state,
                    Style(
                        tuple(
                            name or pick(["", f"n{next(serial)}"])
                            for name in (*state.style.names, *[""] * count)[:count]
                        )
                    ),
                )

    def set_end_points(state):
        if way := pick(["peak", "mean", None]):
            editing.find_end_points_by(state, way)
        else:
            editing.give_end_points(state, {0: 3000, 1: 20000})

    def paint():
        if (tracked := user.controller.current) and (layer := tracked.brush.layer) is not None:
            at = 0, *rng.integers(40, 120, 2)
            layer.paint(at, int(rng.integers(4))) if rng.integers(4) else layer.undo()
            user.controller.workers.poll()

    def handwork(state):
        choices, settings = state.choices, state.settings
        return {
            "thresholds": len(choices.set_aside) + bool(settings.thresholds),
            "roles": bool(settings.given_roles),
            "end points": len(settings.fixed_end_points),
            "names": len(set(choices.style.names) - {""}),
        }

    def check_export(path):
        user.pick_file(path)
        user.press("Export labels…")
        again = segment(user.controller.current.image.data.tile, recipe=path)
        assert np.array_equal(tifffile.imread(path), again.labels)
        assert again.porosity.total == pytest.approx(user.state.result.porosity.total)

    def undo():
        user.press("Undo", wait=False)

    serial, steps = itertools.count(), user.panel._steps
    actions = [
        *[with_state(mark), paint] * 2,
        undo,
        lambda: (images := user.controller.images) and user.controller.show_image(pick(images)),
        add,
        drag,
        *[lambda: user.press("Segment", wait=False)] * 3,
        lambda: user.press(pick(["Cancel", "Reset", "Auto", "Log"]), wait=False),
        lambda: user.press(pick(["Porosity map", "Clear", "Erase"]), wait=False),
        *[lambda: user.press(pick(["Edit labels", "Pore", "Solid", "Outside"]), wait=False)] * 2,
        lambda: user.press(pick(["Corrected scan", "Find pores", "Show pores"]), wait=False),
        *[lambda: pick([*steps.switches.values(), steps.plain]).click()] * 2,
        lambda: user.classes.isEnabled() and user.classes.setValue(rng.integers(2, 17)),
        lambda: viewer.layers and setattr(viewer.layers.selection, "active", pick(viewer.layers)),
        lambda: viewer.layers and viewer.layers.remove(pick(viewer.layers)),
        lambda: dock.setVisible(not dock.isVisible()),
        lambda: user.qtbot.wait(int(rng.integers(1, 120))),
        user.wait,
        with_state(lambda s: editing.take_scale(s, int(rng.integers(60)))),
        with_state(lambda s: s.choose(void=pick(["dark", "bright"]))),
        with_state(set_end_points),
        with_state(
            lambda s: editing.move_threshold(s, int(rng.integers(3)), rng.uniform(-1e4, 5e4))
        ),
    ]
    add()
    for step in range(1, count + 1):
        action, tracked = pick(actions), user.controller.current
        before = tracked and handwork(tracked.state)
        action()
        if tracked and action is not undo:
            state, now = tracked.state, handwork(tracked.state)
            lost = [name for name in now if now[name] < before[name]]
            assert state.error or all(name in state.notice for name in lost)
        if step % 10 == 0 and user.controller.current:
            user.wait()
            user.assert_no_flags()
            if user.labels is not None and not user.state.out_of_date:
                user.assert_consistent(user.controller.current.image.data.tile)
                if user.state.is_final:
                    on = {step for step, switch in steps.switches.items() if switch.isChecked()}
                    assert on - {"classes"} == set(findings(user.state.result)) - {"classes"}
                shown = {*user.state.style.names, *re.findall(r"n\d+", user.state.outcome.note)}
                assert set(user.state.choices.style.names) - {""} <= shown
            if user.state.is_final and step % 20 == 0:
                check_export(tmp_path / f"{step}.tif")
    add()
    dock.show()
    user.press("Segment")
    user.assert_consistent(user.controller.current.image.data.tile)
