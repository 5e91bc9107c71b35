"""The paper's figures, drawn from this code into docs/images."""

import warnings
from itertools import islice

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy import stats

import kdthresh
from kdthresh._method.cleaning import clean
from kdthresh._method.density import em_steps, fit_density
from kdthresh._method.histogram import as_histogram
from kdthresh._method.scale_space import FITTED
from kdthresh._method.search import Search
from kdthresh._method.thresholds import find_thresholds
from kdthresh._sample import three_phase_core, whole_scan
from tests.benchmarks.common import ROOT

BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d55e00", "#999999"
GREYS = np.arange(256)
MODES = np.array(
    [w * stats.norm.pdf(GREYS, mean, 14) for w, mean in ((0.3, 75), (0.3, 128), (0.4, 160))]
)


def _panels(count, height=3.2):
    figure = Figure((9, height), layout="constrained")
    return figure, figure.subplots(1, count)


def _save(figure, name):
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    (folder := ROOT / "docs" / "images").mkdir(exist_ok=True)
    figure.savefig(folder / name, dpi=100, metadata={"Software": None})


def illustrations(seed):
    voxels = 100_000
    counts = np.random.default_rng(seed).poisson(voxels * MODES.sum(axis=0))
    _em_iterations(counts)
    _three_modes(counts, voxels)
    _sample_histograms()
    _preparation()


def _em_iterations(counts):
    curve = clean(as_histogram(counts))
    steps = list(islice(em_steps(curve), 11))
    shown = {"Start": steps[0], "EM step 10": steps[10], "Final fit": fit_density(curve)}
    figure, panels = _panels(3, 2.8)
    for axes, (title, density) in zip(panels, shown.items(), strict=True):
        axes.plot(GREYS, counts, ".", color=BLUE, ms=2, label="histogram")
        weights = density.weights[: density.bins] / curve.step
        axes.fill_between(curve.greys, weights / 4, color=ORANGE, lw=0, label="weights β ÷ 4")
        axes.plot(curve.greys, density.at(density.sigma) / curve.step, color=RED, label="KD")
        title = f"{title}, σ = {density.sigma * curve.step:.1f}"
        axes.set(title=title, xlabel="grey", yticks=[], xlim=(20, 220))
        axes.set_ylim(0, 1.3 * counts.max())
    panels[0].legend(frameon=False, loc="upper left", fontsize="small")
    _save(figure, "em-iterations.png")


def _three_modes(counts, voxels):
    search = Search(as_histogram(counts))
    found, curve = find_thresholds(search, 3), search.curve
    figure, axes = _panels(1)
    axes.plot(GREYS, counts, color=BLUE, lw=1, label="histogram")
    axes.plot(GREYS, voxels * MODES.T, "--", color=ORANGE, label=["true modes", "_", "_"])
    for scale, colour, label in ((FITTED, RED, "fitted KD"), (found.scale, "k", "resolving KD")):
        axes.plot(curve.greys, search.space.curves[scale] / curve.step, color=colour, label=label)
    axes.vlines(found.greys, 0, counts.max(), GREY, "dashed", label="thresholds")
    axes.set(xlabel="grey", ylabel="voxels", xlim=(20, 220))
    axes.legend(frameon=False, loc="upper left", fontsize="small")
    _save(figure, "three-modes.png")


def _sample_histograms():
    core = three_phase_core()
    result = kdthresh.segment(core.image)
    greys, porosity = core.image[np.asarray(result.labels) > 0], result.porosity
    figure, (left, right) = _panels(2)
    left.hist(greys, 256, color=BLUE, histtype="stepfilled")
    for threshold in result.thresholds:
        left.axvline(threshold, color=RED)
    left.set(title="Greys and thresholds", xlabel="grey", yticks=[])
    mapped = (greys - porosity.solid_level) / (porosity.void_level - porosity.solid_level)
    right.hist(mapped, 256, color=BLUE, histtype="stepfilled")
    right.axvline(porosity.total, color=RED)
    title = f"Porosity: mean {porosity.total:.4f}, true {core.porosity:.4f}"
    right.set(title=title, xlabel="a voxel's porosity", yticks=[])
    _save(figure, "sample-histograms.png")


def _preparation():
    scan = whole_scan()
    with warnings.catch_warnings(action="ignore"):
        plain, auto = (kdthresh.segment(scan.image, auto=auto) for auto in (False, True))
    greys = {"cmap": "gray", "vmin": 4000, "vmax": 40_000}
    labels = {
        "cmap": ListedColormap(["white", "#0072b2", "#009e73", "#e8d9a8"]),
        "vmin": 0,
        "vmax": 3,
    }
    pictures = {
        f"The scan; true porosity {scan.porosity:.3f}": (scan.image, greys),
        f"Plain: {plain.porosity.total:.3f}": (plain.labels, labels),
        "Prepared greys": (auto.prepared, greys),
        f"--auto: {auto.porosity.total:.3f}": (auto.labels, labels),
    }
    figure = Figure((12, 3.3), layout="constrained")
    for axes, (title, (stack, style)) in zip(figure.subplots(1, 4), pictures.items(), strict=True):
        axes.imshow(stack[24], interpolation="nearest", **style)
        axes.set(title=title, xticks=[], yticks=[])
    _save(figure, "preparation.png")


def predicted_against_reference(references, walks):
    figure, panels = _panels(2, 4.5)
    for axes, (bins, found) in zip(panels, walks.items(), strict=True):
        predicted = np.array([one.greys for one in found])
        direction = np.sign([[one.scale - FITTED] * 2 for one in found])
        weak = np.array([one.evidence for one in found]) == "weak"
        groups = {
            "weak": (weak, GREY),
            "no walk": (~weak & (direction == 0), "k"),
            "walked up": (~weak & (direction > 0), BLUE),
            "walked down": (~weak & (direction < 0), RED),
        }
        for label, (chosen, colour) in groups.items():
            axes.scatter(references[chosen], predicted[chosen], 4, colour, lw=0, label=label)
        for offset, style in ((-1, ":"), (0, "-"), (1, ":")):
            axes.axline((0, offset), slope=1, color="#009e73", ls=style, lw=1)
        axes.set(title=f"{bins} bins", xlabel="reference", ylabel="predicted")
        axes.set(xlim=(-5, 5), ylim=(-5, 5))
    panels[0].legend(frameon=False, markerscale=3, fontsize="small")
    _save(figure, "predicted-against-reference.png")
