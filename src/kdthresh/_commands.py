"""What `kdthresh demo`, `view` and `segment` do. Each returns the exit status."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from json import dumps
from pathlib import Path
from typing import Any

from tqdm import tqdm

from kdthresh import _sample
from kdthresh._analysis.matching import GIVEN
from kdthresh._batch_names import expanded, names_of
from kdthresh._formats.scan import with_voxel_size
from kdthresh._inputs import open_image
from kdthresh._jit import on_compiling
from kdthresh._options import Options, flag_name
from kdthresh._pipeline import PRODUCTS, Job, require_distinct
from kdthresh._plugin.launch import open_viewer, why_no_window
from kdthresh._plugin.viewer.reader import is_recipe
from kdthresh._results.batch import Entry, is_page, write_summary
from kdthresh._results.export import Export
from kdthresh._results.result import json_object
from kdthresh._results.text import describe, table
from kdthresh._volume.machinery.parallel import Progress

COMPILING = "Compiling for this computer. That happens once, so this first run takes longer."
BAR_DELAY = 0.3
"""Seconds of work before a progress bar appears."""


def telling_of_compiling() -> AbstractContextManager[None]:
    return on_compiling(lambda: tqdm.write(COMPILING, sys.stderr))


def demo(options: Options) -> int:
    core, obstacle = _sample.whole_scan(), why_no_window()
    names = (Path(f"kdthresh-demo{f'-{n}' * (n > 1)}.tif") for n in itertools.count(1))
    unused = (name for name in names if not any(Path().glob(f"{name}*")))
    output = next(unused) if obstacle else None
    result = Job.checked(core.image, replace(options, auto=True, output=output)).run()
    print(describe(core.name, json_object(result)))
    print(f"The sample was generated with a porosity of {core.porosity:.4f}.", flush=True)
    if output:
        print(f"{obstacle}\nThe labels are in {output.absolute()}")
    else:
        open_viewer(core=core)
    return 0


def view(options: Options, input: str | None) -> int:
    recipe, scan = input if input and is_recipe(input) else None, None
    if input and not recipe:
        scan = with_voxel_size(open_image(input, options), options.voxel_size)
    if obstacle := why_no_window():
        raise ValueError(f"{obstacle} `kdthresh segment` works without a window.")
    open_viewer(scan=scan, recipe=recipe)
    return 0


def segment(options: Options, inputs: list[str], summary: str | None, json: bool) -> int:
    inputs = expanded(inputs)
    protected = tuple(Path(name).absolute() for name in inputs)
    sheets = [summary] if summary else []
    if len(inputs) > 1 and options.report and "{name}" not in str(options.report):
        sheets, options = [*sheets, str(options.report)], replace(options, report=None)
    named = zip(inputs, names_of(inputs), strict=True)
    jobs = [Job.checked(path, _for_input(options, name, len(inputs))) for path, name in named]
    summaries = [Export("summary", Path(each), options.overwrite) for each in sheets]
    require_distinct([*(export for job in jobs for export in job.exports), *summaries])
    for sheet in summaries:
        sheet.check(protected)
    entries, has_page = [], any(is_page(sheet.path) for sheet in summaries)
    for name, job in zip(inputs, jobs, strict=True):
        try:
            with _progress_bar() as stage:
                entries.append(Entry.of(name, job.run(stage, protected), with_picture=has_page))
        except (ValueError, OSError, MemoryError) as error:
            if len(inputs) == 1:
                raise
            entries.append(Entry.failed(name, error))
        _announce(name, entries[-1].outcomes, job, as_json=json, alone=len(inputs) == 1)
    rows = [row for entry in entries for row in entry.rows]
    if len(rows) > 1 and not json:
        part = ["frame"] * options.per_frame + ["sample"] * options.per_sample
        columns = ("input", *part, "porosity", "low", "high", "resolved", "thresholds", "status")
        print(table([columns, *([_cell(row.get(key, "")) for key in columns] for row in rows)]))
        if options.match_porosity is not None:
            print(GIVEN)
    for sheet in summaries:
        write_summary(sheet.path, entries, overwrite=sheet.overwrite, inputs=protected)
    return 2 if any(row["status"] == "failed" for row in rows) else 0


def _for_input(options: Options, name: str, inputs: int) -> Options:
    files = {
        option: file
        for option in (*PRODUCTS, "saturated")
        if (file := getattr(options, option)) is not None
    }
    for option, file in files.items():
        if inputs > 1 and "{name}" not in file:
            flag = flag_name(option)
            raise ValueError(f"With several inputs, put {{name}} in {flag}: each needs a file.")
    return replace(options, **{key: file.replace("{name}", name) for key, file in files.items()})


def _announce(
    name: str, outcomes: list[dict[str, Any]], job: Job, *, as_json: bool, alone: bool
) -> None:
    if as_json:
        print(*(dumps({"input": name} | each) for each in outcomes), sep="\n", flush=True)
    elif alone:
        if len(outcomes) == 1:  # several frames or samples get a table instead
            print(describe(name, outcomes[0]))
        elif job.options.per_sample:
            print(
                *(f"Sample {each['sample']}: {' '.join(each['notes'])}" for each in outcomes),
                sep="\n",
            )
        for export in job.exports:
            print(f"Wrote {export.path}")
    if "error" in outcomes[0]:
        print(f"kdthresh: {name}: {outcomes[0]['error']}", file=sys.stderr)
    for warning in dict.fromkeys(w for each in outcomes for w in each.get("warnings", ())):
        part = "sample" if "sample" in outcomes[0] else "frame"
        numbers = [str(each.get(part)) for each in outcomes if warning in each["warnings"]]
        where = name if len(numbers) == len(outcomes) else f"{name}, {part} {', '.join(numbers)}"
        print(f"Warning: {where}: {warning}", file=sys.stderr)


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
