"""Rerun the speed and memory benchmarks. They need Linux, 15 GB of disk and a display."""

import logging
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from skimage.filters import threshold_multiotsu

import kdthresh
from tests.benchmarks import cases, stacks
from tests.benchmarks.common import SCANS, parser_for, print_table


def race(*runners, rounds=7, before=lambda: None, pick=min):
    """Time the runners in turn, so that all meet the same machine. Return each one's seconds."""
    times = np.zeros((rounds, len(runners)))
    for lap, column in np.ndindex(times.shape):
        before()
        start = time.perf_counter()
        runners[column]()
        times[lap, column] = time.perf_counter() - start
    return [pick(column) for column in times.T]


def _settle():
    """ihist's threads spin on after a call, and would take a core from the next runner."""
    time.sleep(0.05)


def _histogram_peers(image, mask):
    """Each is given the range for nothing, and floats get the 256 bins that suit the peers."""
    import cv2
    import fast_histogram
    import ihist

    flat, flags = image.reshape(-1, stacks.SIDE), None
    if mask is not None:
        flags = mask.reshape(flat.shape).view(np.uint8)
    top = 256 if image.dtype == np.uint8 else 65536
    bins = 256 if image.dtype.kind == "f" else top
    peers = {
        "OpenCV": lambda: cv2.calcHist([flat], [0], flags, [bins], [0, top]),
        "fast-histogram": lambda: fast_histogram.histogram1d(
            image if mask is None else image[mask], bins, (0, top)
        ),
    }
    if image.dtype.kind == "u":
        peers["ihist"] = lambda: ihist.histogram(flat, mask=flags)
    return peers


def histograms(_):
    stack, rows = stacks.in_memory(192), []
    inside = np.broadcast_to(stacks.c6197()[1], stack.shape).copy()
    for image in ((stack >> 8).astype(np.uint8), stack, stack.astype(np.float32)):
        for mask in (None, inside):
            peers = _histogram_peers(image, mask)
            runners = partial(kdthresh.histogram, image, mask), *peers.values()
            ours, *theirs = race(*runners, rounds=11, before=_settle)
            best, name = min(zip(theirs, peers, strict=True))
            speeds = (f"{image.size / seconds / 1e9:.2f}" for seconds in (ours, best))
            kind = f"{image.dtype}{', masked' * (mask is not None)}"
            rows.append([kind, name, *speeds, f"{best / ours:.2f}×"])
    header = ["Voxels", "Fastest peer", "Ours, 10⁹/s", "Peer's, 10⁹/s", "Speed-up"]
    print_table("Histogram in memory", header, rows)


def variation(_):
    """The speed-up on uint16 depends on the greys and on the host, so show how it varies."""
    padded = stacks.in_memory(120)
    carbonate = tifffile.imread(SCANS / "carbonate/35_1.tiff")
    images = {
        "C6197, a third of it padding": padded,
        "C6197's middle, no padding": np.tile(padded[:3, 256:768, 256:768], (40, 2, 2)),
        "Carbonate, a quarter of it padding": np.resize(carbonate, padded.shape),
        "Carbonate's middle, no padding": np.tile(carbonate[248:760, 234:746], (120, 2, 2)),
    }
    rows = []
    for name, image in images.items():
        peers = _histogram_peers(image, None)
        runners = partial(kdthresh.histogram, image), peers["OpenCV"], peers["ihist"]
        ours, *theirs = race(*runners, rounds=42, before=_settle, pick=lambda times: times[1:])
        ratios = np.quantile(min(theirs, key=np.median) / ours, [0.1, 0.5, 0.9])
        rows.append([name, *(f"{ratio:.2f}×" for ratio in ratios)])
    print_table("Speed-up on uint16", ["Voxels", "10th percentile", "Median", "90th"], rows)


def labels_and_thresholds(_):
    stack, tile = stacks.in_memory(96), stacks.c6197()[0]
    rows = []

    def compare(work, peer, ours, theirs, rounds):
        (own,), (other,) = race(ours, rounds=9), race(theirs, rounds=rounds)
        rows.append([work, peer, f"{own * 1e3:.1f}", f"{other * 1e3:.1f}", f"{other / own:.1f}×"])

    for region in ("all", "auto"):
        result = kdthresh.segment(stack, region=region)
        ours = partial(np.asarray, result.labels)
        theirs = partial(np.digitize, stack, result.thresholds)
        compare(f"Labels, 3 classes, region `{region}`", "numpy.digitize", ours, theirs, 3)
    hist = cases.binned(tile[tile > 0], 256)
    ours, theirs = (
        partial(f, hist=hist, classes=5) for f in (kdthresh.threshold_kd, threshold_multiotsu)
    )
    compare("Thresholds from 256 bins, 5 classes", "multi-Otsu", ours, theirs, 2)
    three, eight = (partial(kdthresh.threshold_kd, tile, classes) for classes in (3, 8))
    theirs = partial(threshold_multiotsu, tile, 3)
    compare("Thresholds of C6197's voxels, 3 classes", "multi-Otsu", three, theirs, 1)
    compare("The same, 8 classes", "our 3 classes", eight, three, 9)
    print_table(
        "Labels and thresholds", ["Work", "Peer", "Ours, ms", "Peer's, ms", "Speed-up"], rows
    )


def from_disk(folder):
    kdthresh.segment(stacks.in_memory(3))
    rows = []
    for name, kind in (
        ("TIFF", "tif"),
        ("Slice folder", "slices"),
        ("Raw", "raw"),
        ("Zarr", "zarr"),
    ):
        path = stacks.write(kind, folder, 1000)
        runners = partial(kdthresh.segment, path), partial(stacks.read_alone, kind, path)
        cold = race(*runners, rounds=5, before=partial(stacks.evict, path), pick=np.median)
        cached = race(*runners, rounds=5, pick=np.median)
        rows.append([name, *(f"{a:.2f} s / {b:.2f} s = {a / b:.2f}" for a, b in (cold, cached))])
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    print_table("Measuring 2 GB, over reading it", ["Format", "From disk", "From the cache"], rows)


def command_cost(*arguments):
    """Return the seconds and the peak resident megabytes of `kdthresh` with these arguments."""
    # The child reports its own peak, since the one that wait4 gives includes this process's.
    script = (
        "from kdthresh._cli import main; assert not main(); print(open('/proc/self/status').read())"
    )
    start = time.perf_counter()
    command = [sys.executable, "-c", script, *arguments]
    status = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    return time.perf_counter() - start, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def memory(folder):
    rows, costs = [], {}
    for kind, slices in (("tif", 400), ("tif", 4000), ("zarr", 400), ("zarr", 4000)):
        path, output = stacks.write(kind, folder, slices), folder / f"labels.{kind}"
        runs = []
        for _ in range(3):
            stacks.evict(path)
            runs.append(command_cost("segment", path, "--output", output))
            shutil.rmtree(output) if output.is_dir() else output.unlink()
            output.with_name(output.name + ".recipe.json").unlink()
        shutil.rmtree(path) if path.is_dir() else path.unlink()
        costs[slices] = seconds, peak = np.median(runs, axis=0)
        growth = "{:.1f}× time, {:.2f}× memory".format(*costs[slices] / costs[400])
        size = f"{slices * stacks.SIDE**2 * 2 / 1e9:.1f}"
        rows.append([kind, size, f"{seconds:.1f}", f"{peak:.0f}", growth * (slices > 400)])
    header = ["Format", "GB", "Seconds", "Peak MB", "Against a tenth"]
    print_table("Measuring and exporting, with start-up", header, rows)


def drag(_):
    import dask.array as da
    import napari

    viewer, rows = napari.Viewer(), []
    panel = viewer.window.add_plugin_dock_widget("kdthresh", "Threshold")[1]
    stack = np.tile(stacks.in_memory(32), (1, 2, 2))
    for chunks in ((1, 2048, 2048), (16, 512, 512), (32, 64, 64)):
        for mode in ("paper's", "automatic"):
            viewer.layers.clear()
            viewer.add_image(da.from_array(stack, chunks), contrast_limits=(0, 40000))
            panel._steps.plain.setChecked(mode != "automatic")
            panel._segment.click()
            while panel._timer.isActive():
                napari.qt.get_qapp().processEvents()
                time.sleep(0.005)
            rows.append([" × ".join(map(str, chunks)), mode, *_drag_step(panel, stack[15])])
    header = ["Chunks", "Mode", "numpy, ms", "Painting apart", "With the hand-over to the canvas"]
    print_table("One drag step on a 2048² slice", header, rows)
    viewer.close()


def _drag_step(panel, plane):
    tracked, line = panel._controller.current, panel._plot.lines[0]
    state, layer = tracked.state, tracked.labels.layer
    greys = iter(np.linspace(6000, 12000, 400))
    second = int(state.result.thresholds.greys[1])

    def bare():
        return 1 + (plane > 7000).astype(np.uint8) + (plane > second)

    def dragged():
        line.setValue(next(greys))
        line.sigDragged.emit(line)

    def unpainted():
        with layer.events.set_data.blocker():
            dragged()

    peer, *ours = race(bare, unpainted, dragged, rounds=100, pick=np.median)
    return f"{peer * 1e3:.2f}", *(f"{own * 1e3:.2f} ms, {own / peer:.1f}×" for own in ours)


PARTS = {
    "histograms": histograms,
    "variation": variation,
    "labels": labels_and_thresholds,
    "disk": from_disk,
    "memory": memory,
    "drag": drag,
}


def run_parts(description, parts):
    parser = parser_for(description, parts)
    parser.add_argument("--folder", help="where the test stacks go (default: the temporary folder)")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
        for part in options.only:
            parts[part](Path(scratch))


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
