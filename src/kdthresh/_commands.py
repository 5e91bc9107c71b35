"""What `kdthresh demo`, `view` and `segment` do. Each returns the exit status."""

import itertools
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from kdthresh import _sample
from kdthresh._io.export import Export
from kdthresh._io.read import open_scan
from kdthresh._io.staging import staged
from kdthresh._io.tables import write_csv
from kdthresh._pipeline import PRODUCTS, Job, require_distinct
from kdthresh._plugin.launch import open_viewer, why_no_window
from kdthresh._result import summary
from kdthresh._text import describe, table
from kdthresh._volume.parallel import Progress

BAR_DELAY = 0.3
"""Seconds of work before a progress bar appears."""


def demo(options: dict[str, Any]) -> int:
    core, obstacle = _sample.three_phase_core(), why_no_window()
    names = (Path(f"kdthresh-demo{f'-{n}' * (n > 1)}.tif") for n in itertools.count(1))
    unused = (name for name in names if not any(Path().glob(f"{name}*")))
    output = next(unused) if obstacle else None
    result = Job.from_options({"image": core.image, "output": output}).run()
    print(describe(_sample.NAME, summary(result)))
    print(f"The sample was generated with a porosity of {core.porosity:.4f}.", flush=True)
    if output:
        print(f"{obstacle}\nThe labels are in {output.absolute()}")
    else:
        open_viewer(core=core)
    return 0


def view(options: dict[str, Any]) -> int:
    path = options.pop("input")
    scan = path and open_scan(path, **options)
    if obstacle := why_no_window():
        raise ValueError(f"{obstacle} `kdthresh segment` works without a window.")
    open_viewer(scan=scan)
    return 0


def segment(options: dict[str, Any]) -> int:
    inputs = options["inputs"]
    protected = tuple(Path(name).absolute() for name in inputs)
    jobs = [Job.from_options(_for_input(options, name)) for name in inputs]
    sheet = options["summary"] and Export("summary", Path(options["summary"]), options["overwrite"])
    require_distinct([*(export for job in jobs for export in job.exports), *filter(None, [sheet])])
    if sheet:
        sheet.check(protected)
    rows = []
    for name, job in zip(inputs, jobs, strict=True):
        try:
            with _progress_bar() as stage:
                outcome = summary(job.run(stage, protected))
        except (ValueError, OSError, MemoryError) as error:
            if len(inputs) == 1:
                raise
            outcome = {"error": str(error)}
        _announce(name, outcome, job, options)
        rows.append(_row(name, outcome))
    if len(inputs) > 1 and not options["json"]:
        columns = ("input", "porosity", "low", "high", "resolved", "thresholds", "status")
        print(table([columns, *([_cell(row.get(key, "")) for key in columns] for row in rows)]))
    if sheet:
        with staged(sheet.path, overwrite=sheet.overwrite, inputs=protected) as stage_files:
            write_csv(stage_files.path, rows)
    return 2 if any(row["status"] == "failed" for row in rows) else 0


def _for_input(options: dict[str, Any], name: str) -> dict[str, Any]:
    own = options | {"image": name}
    stem = Path(name).resolve().stem.removesuffix(".ome")
    for option in PRODUCTS:
        if options[option] is None:
            continue
        if len(options["inputs"]) > 1 and "{name}" not in options[option]:
            flag = "--" + option.replace("_", "-")
            raise ValueError(f"With several inputs, put {{name}} in {flag}: each needs a file.")
        own[option] = options[option].replace("{name}", stem)
    return own


def _announce(name: str, outcome: dict[str, Any], job: Job, options: dict[str, Any]) -> None:
    if options["json"]:
        print(json.dumps({"input": name} | outcome), flush=True)
    elif len(options["inputs"]) == 1:
        print(describe(name, outcome))
        for export in job.exports:
            print(f"Wrote {export.path}")
    if "error" in outcome:
        print(f"kdthresh: {name}: {outcome['error']}", file=sys.stderr)
    for warning in outcome.get("warnings", ()):
        print(f"Warning: {name}: {warning}", file=sys.stderr)


def _row(name: str, outcome: dict[str, Any]) -> dict[str, Any]:
    if "error" in outcome:
        return {"input": name, "status": "failed", "messages": outcome["error"]}
    porosity = dict(outcome["porosity"])
    return {
        "input": name,
        "status": "warnings" if outcome["warnings"] else "ok",
        "voxels": outcome["voxels"],
        "porosity": porosity.pop("total"),
        **porosity,
        "thresholds": str(outcome["thresholds"]),
        "evidence": " ".join(outcome["evidence"]),
        "roles": " ".join(row["role"] for row in outcome["classes"]),
        "messages": " ".join(outcome["warnings"]),
    }


def _cell(value: Any) -> Any:
    return f"{value:.4f}" if isinstance(value, float) else value


@contextmanager
def _progress_bar() -> Iterator[Callable[[str], Progress]]:
    """One bar for all steps; tqdm shows it only on a terminal, and only for long work."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(
        total=1,
        disable=None,
        leave=False,
        delay=BAR_DELAY,
        bar_format=layout,
        miniters=0,
        mininterval=BAR_DELAY / 3,
    ) as bar:

        def advance(done: float) -> None:
            bar.update(done - bar.n)

        def stage(name: str) -> Progress:
            bar.n = bar.last_print_n = 0
            bar.set_description(name, refresh=False)
            return advance

        yield stage
