"""Many scans, segmented one after the other with the decisions of a first one."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from psygnal import Signal

from kdthresh._formats.file_names import is_zarr_store, visible_files
from kdthresh._formats.read import looks_like_scan, open_scan
from kdthresh._formats.scan import Scan
from kdthresh._options import Options
from kdthresh._pipeline.request import Request
from kdthresh._pipeline.run import run
from kdthresh._plugin.model.workers import Activities, CancelledError, Task, Workers
from kdthresh._recipe.reading import parse_recipe
from kdthresh._recipe.recipe import Recipe, reading_options
from kdthresh._recipe.writing import recipe_text
from kdthresh._results.batch import Entry, write_summary


class Batch:
    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.paths: list[Path] = []
        self.entries: dict[Path, Entry] = {}
        self.work = Activities(workers)
        self.message = ""
        self._recipes: dict[Path, str] = {}
        self._first: Recipe | None = None

    @property
    def waiting(self) -> list[Path]:
        return [path for path in self.paths if path not in self.entries]

    @property
    def is_running(self) -> bool:
        return "Batch" in self.work

    @property
    def can_continue(self) -> bool:
        return bool(self._first and self.waiting)

    def add(self, paths: list[Path]) -> None:
        def work(_: Task) -> list[Path]:
            return [scan for path in listed for scan in scans_in(path)]

        def done(found: list[Path]) -> None:
            self.paths = list(dict.fromkeys([*self.paths, *found]))
            self._tell("" if found else "No scan was found there.")

        listed = [path.absolute() for path in paths]
        self.work.start(f"Listing {listed}", work, done, self._tell)

    def start(self, first: Recipe, scheduler: str | None) -> None:
        self._first = first.for_others()
        self.entries, self._recipes = {}, {}
        self.resume(scheduler)

    def resume(self, scheduler: str | None) -> None:
        first, waiting = self._first, self.waiting
        assert first

        def work(task: Task) -> None:
            for path in waiting:
                task.post(self._take, path, *_segment(path, first, scheduler, task))

        def done(_: None) -> None:
            # More scans may have been added meanwhile.
            return self.resume(scheduler) if self.waiting else self._tell("")

        self.work.start("Batch", work, done, self._tell)
        self._tell("")

    def stop(self) -> None:
        self.work.stop("Batch")
        self._tell("")

    def clear(self) -> None:
        self.work.stop()
        self.paths, self.entries, self._recipes, self._first = [], {}, {}, None
        self._tell("")

    def recipe_of(self, path: Path) -> Recipe | None:
        text = self._recipes.get(path)
        return parse_recipe(text, path.with_name(f"{path.name}.json")) if text else None

    def export(self, path: Path) -> None:
        """Write the summary. The caller has already asked whether to replace the file."""
        inputs = tuple(self.paths)
        entries = [self.entries[each] for each in inputs if each in self.entries]
        rest = f", without the {len(self.waiting)} not yet done" if self.waiting else ""
        self.work.start(
            "Exporting",
            lambda _: write_summary(path, entries, overwrite=True, inputs=inputs),
            lambda _: self._tell(f"Wrote {path}{rest}."),
            self._tell,
        )

    def _take(self, path: Path, entry: Entry, recipe: str) -> None:
        self.entries[path], self._recipes[path] = entry, recipe
        self.changed.emit()

    def _tell(self, message: str) -> None:
        self.message = message
        self.changed.emit()


def _segment(path: Path, first: Recipe, scheduler: str | None, task: Task) -> tuple[Entry, str]:
    # Files of the first one's kind are opened as it was: the same dataset, or raw layout.
    layout: dict[str, Any] = reading_options(first.file) if first.is_of_kind(path) else {}
    try:
        request = Request.checked(Options(scheduler=scheduler, **layout), first)
        result = run(path, request, lambda _: lambda _: task.check())
        found, source = result._findings.found, result._findings.source
        text = recipe_text(found, source, first.style, "recipe", path.parent)
        return Entry.of(str(path), result), text
    except CancelledError:
        raise
    except Exception as error:  # no fault in one file may stop the batch
        return Entry.failed(str(path), error), ""


def scans_in(path: Path) -> list[Path]:
    """A folder of slices is one scan. Any other folder is searched, one level deep."""
    if not path.is_dir() or is_zarr_store(path):
        return [path]
    files = [file for file in visible_files(path) if file.is_file()]
    if not any(map(_is_volume, files[:3])) and looks_like_scan(path) and _opened(path):
        return [path]
    folders = [each for each in path.iterdir() if each.is_dir() and each.name[0] != "."]
    found = [each for each in (*files, *folders) if looks_like_scan(each)]
    # A file that is named like the others, but is too damaged to recognise, is listed too.
    suffixes = {each.suffix for each in found if each.is_file()} - {".log", ".json"}
    found += [each for each in files if each.suffix in suffixes and not _opened(each)]
    # A header and its data file count as one scan, and exported labels are left out.
    scans: dict[Path, Path] = {}
    for each in sorted(set(found)):
        if not (scan := _opened(each)):
            scans[each] = each
        elif scan.recipe is None:
            scans.setdefault(scan.files[-1] if each.is_file() else each, each)
    return list(scans.values())


def _is_volume(file: Path) -> bool:
    shape = scan.data.shape if (scan := _opened(file)) else ()
    return file.suffix.lower() not in (".log", ".dcm") and len(shape) > 2 and shape[-3] > 1


def _opened(path: Path) -> Scan | None:
    with suppress(ValueError, OSError):
        return open_scan(path)
    return None
