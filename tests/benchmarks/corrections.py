"""Rerun the benchmarks of points, and of recipes on other scans."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import kdthresh
from kdthresh._options import Options
from kdthresh._painting import KINDS
from kdthresh._pipeline.choices import settings_from
from kdthresh._pipeline.counting import Counter
from kdthresh._pipeline.inputs import open_inputs
from kdthresh._pipeline.recounting import Cache
from kdthresh._segmentation.segmentation import segment_scan
from tests.benchmarks import changes, materials, mounts, scanner, scenes
from tests.benchmarks.common import parser_for, print_table, real_scans
from tests.helpers import codes

PORE, SOLID, OUTSIDE = range(3)
OFF = 0.02
DRAWS = 5


def kinds_in(found):
    """Return what a result calls each voxel. A porous one is neither pore nor solid."""
    kinds = {"void": PORE, "solid": SOLID, "porous": -1}
    return np.array([OUTSIDE, *map(kinds.get, found.roles)])[np.asarray(found.labels())]


def cases(seed):
    """Yield each name, image, and truth where there is one. A real scan's is its own result."""
    for name in real_scans().keys() - {"medical"}:
        yield name, changes.greys_of(name), None
    for module in (mounts, materials, scenes):
        for kind in module.KINDS.keys() - {"foam"}:
            made = module.scene(kind, seed)
            truth = np.where(made.inside, np.where(made.pores, PORE, SOLID), OUTSIDE)
            yield kind, made.image, (truth, made.porosity)
    for number in range(10 * seed, 10 * seed + 10):
        scan = scanner.scan(number)
        truth = np.array([OUTSIDE, PORE, -1, SOLID, SOLID])[scan.phases]
        yield f"simulated {number}", scan.image, (truth, scan.porosity)


def pointed(image):
    """Return what segments an image with some points. As in the panel, it is looked at once."""
    cache, (inputs, _) = {}, open_inputs(image, Options(), None)

    def run(points=(), **options):
        given = {f"{name}_at": [at for k, at in points if k == i] for i, name in enumerate(KINDS)}
        # In the panel, a mark takes the place of an interpretation or a region that was chosen.
        if given["pore_at"] or given["solid_at"]:
            options.pop("interpretation", None)
        if given["outside_at"]:
            options.pop("region", None)
        settings = settings_from(Options(auto=True, **given, **options))
        counter = Counter(inputs, cache=cache.setdefault(settings.region, Cache()))
        return segment_scan(counter.count(settings), settings)

    return run


def _draw(rng, truth, among):
    """Draw a voxel of known kind among these, or if there is none, among all."""
    among = among & (truth >= 0)
    places = np.flatnonzero(among if among.any() else truth >= 0)
    at = np.unravel_index(rng.choice(places), truth.shape)
    return truth[at], tuple(map(int, at))


def _one_of_each(rng, truth):
    return [_draw(rng, truth, truth == kind) for kind in range(3) if (truth == kind).any()]


def points(options):
    rng, moves, blind, aimed = np.random.default_rng(0), {}, {}, {}
    for name, image, known in sorted(cases(options.seed), key=lambda case: case[0]):
        run = pointed(image)
        first = run()
        truth, total = known or (kinds_in(first), first.porosity.total)
        if abs(first.porosity.total - total) <= OFF:
            others = (run(_one_of_each(rng, truth)).porosity.total for _ in range(DRAWS))
            moves[name] = [abs(other - first.porosity.total) for other in others]
        starts = [{"interpretation": each.number} for each in first.candidates]
        if (truth == OUTSIDE).any():
            starts.append({"region": "all"})
        for start in starts:
            wrong = run(**start)
            if abs(wrong.porosity.total - total) <= OFF:
                continue
            for draw in range(DRAWS):
                key, found, given = (name, *start.values(), draw), wrong, []
                blind[key] = abs(run(_one_of_each(rng, truth), **start).porosity.total - total)
                while len(given) < 3 and abs(found.porosity.total - total) > OFF:
                    given.append(_draw(rng, truth, kinds_in(found) != truth))
                    found = run(given, **start)
                aimed[key] = abs(found.porosity.total - total)
    moved = {(name, i): move for name, own in moves.items() for i, move in enumerate(own)}
    rows = [
        _row("Wrong start; up to three points where the labels are wrong", aimed, OFF),
        _row("Wrong start; one point of each kind, anywhere", blind, OFF),
        _row("Right start; one point of each kind, anywhere", moved, 0.01),
    ]
    print_table("Points", ["Case", "Tried", "Limit", "Within it", "Missed on"], rows)


def _row(title, errors, limit):
    missed = [" ".join(map(str, key[:-1])) for key, error in errors.items() if error > limit]
    counts = ", ".join(f"{name} ({missed.count(name)})" for name in dict.fromkeys(missed))
    return [title, len(errors), limit, f"{1 - len(missed) / len(errors):.1%}", counts]


def copy_of(image, rng):
    """Return it with another gain and offset, and moved within a wider view or turned round."""
    span = np.ptp(np.nanquantile(image, [0.01, 0.99]))
    greys = (rng.uniform(0.7, 1.4) * image + rng.uniform(-0.3, 0.3) * span).astype(np.float32)
    corners = image[..., :: image.shape[-2] - 1, :: image.shape[-1] - 1]
    if (corners == corners.flat[0]).all():
        room = [(0, 0)] * (image.ndim - 2) + [tuple(rng.integers(0, 20, 2)) for _ in range(2)]
        return np.pad(greys, room, constant_values=greys.flat[0])
    return greys[..., ::-1, :]


def recipes(options):
    rng, likes, repeats, unlike = np.random.default_rng(1), {}, {}, {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "first.json"
        for name, image, _ in sorted(cases(options.seed), key=lambda case: case[0]):
            first = kdthresh.segment(image, auto=True, output=path, overwrite=True)
            copy = copy_of(image, rng)
            like, same = (kdthresh.segment(copy, **{key: path}) for key in ("like", "recipe"))
            likes[name, 0] = abs(like.porosity.total - first.porosity.total)
            unlike[name, 0] = "recipe-unlike" in codes(like)
            is_warned = "recipe-misfit" in codes(same)
            repeats[name, 0] = abs(same.porosity.total - first.porosity.total) * (not is_warned)
    rows = [
        _row("`--like`", likes, 0.005),
        _row("`--like` calls the copy unlike", unlike, 0),
        _row("`--recipe`, unless it warns", repeats, 0.01),
    ]
    print_table("Copies", ["Case", "Tried", "Limit", "Within it", "Missed on"], rows)


PARTS = {f.__name__: f for f in (points, recipes)}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for part in options.only:
        PARTS[part](options)
