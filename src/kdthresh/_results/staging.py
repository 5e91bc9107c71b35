"""Exports appear whole or not at all, and replace nothing unasked."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.file_names import (
    DICOM_SUFFIXES,
    PICTURE_SUFFIXES,
    TIFF_SUFFIXES,
    is_zarr_store,
)

_FREE_SPACE = "Free some space, or choose another disk."
_ELSEWHERE = "Choose a folder that you may write to, and close programs that have the file open."
_REMEDIES: dict[int | None, str] = {
    errno.ENOSPC: _FREE_SPACE,
    errno.EDQUOT: _FREE_SPACE,
    errno.EFBIG: "Choose another disk, or export a slice folder.",
    errno.EACCES: _ELSEWHERE,
    errno.EPERM: _ELSEWHERE,
    errno.EBUSY: _ELSEWHERE,
    errno.EROFS: _ELSEWHERE,
}


class OutputExistsError(ValueError):
    """The target exists, and overwriting was not asked for."""


def check_target(path: Path, *, overwrite: bool, inputs: Iterable[Path]) -> None:
    """Raise a ValueError unless writing to `path` is possible and loses nothing."""
    path = Path(path).absolute()
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if harm := _harm_to_inputs(path, [Path(source).absolute() for source in inputs]):
        raise ValueError(f"Cannot write {path}: it {harm}. Choose another name or folder.")
    if path.is_dir() and not _is_replaceable(path):
        raise ValueError(
            f"Cannot write {path}: that folder exists and holds more than a kdthresh export, "
            "so it is never replaced. Choose another name."
        )
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(f"Cannot write {path}: it is not a regular file. Choose another name.")
    if os.path.lexists(path) and not overwrite:
        raise OutputExistsError(f"{path} already exists. Choose another name, or overwrite it.")


class Stage:
    """Temporary paths in a hidden folder beside the target, so that moving them is a rename."""

    def __init__(self, target: Path, work: Path, overwrite: bool, inputs: list[Path]) -> None:
        self._folder, self._overwrite, self._inputs = target.parent, overwrite, inputs
        self._new, self._old = work / "new", work / "old"
        self._new.mkdir()
        self._old.mkdir()
        self.path = self._new / target.name
        self._names = [target.name]

    def beside(self, name: str) -> Path:
        """Return the temporary path of a file that will land next to the main output."""
        if name == self.path.name or name != Path(name).name:
            raise ValueError(f"Cannot write {name} beside {self.path.name}. Choose another name.")
        check_target(self._folder / name, overwrite=self._overwrite, inputs=self._inputs)
        if name not in self._names:
            self._names.append(name)
        return self._new / name

    def _commit(self) -> None:
        main, *others = self._names
        names = [main, *(name for name in others if (self._new / name).exists())]
        for written in (self.path, *self._new.rglob("*")):
            _sync(written)
        for name in names:  # again, as something may have appeared during a long export
            check_target(self._folder / name, overwrite=self._overwrite, inputs=self._inputs)
        # The old main output leaves first and the new one comes last, so that neither is ever
        # seen with the other's companions. A lone file is replaced in one step.
        lone = len(names) == 1 and self.path.is_file() and not (self._folder / main).is_dir()
        leaving = [] if lone else [name for name in names if os.path.lexists(self._folder / name)]
        moves = [(self._folder / name, self._old / name) for name in leaving]
        moves += [(self._new / name, self._folder / name) for name in reversed(names)]
        try:
            for source, destination in moves:
                source.replace(destination)
        except BaseException:
            for source, destination in [] if lone else reversed(moves):
                if os.path.lexists(destination) and not os.path.lexists(source):
                    destination.replace(source)
            raise
        _sync(self._folder)
        shutil.rmtree(self._old, ignore_errors=True)


@contextmanager
def staged(path: Path, *, overwrite: bool, inputs: Iterable[Path]) -> Iterator[Stage]:
    """Yield a stage, and move what was written there into place if the block succeeds."""
    path, inputs = Path(path).absolute(), list(inputs)
    try:
        check_target(path, overwrite=overwrite, inputs=inputs)
        # Not by `mkdtemp`: on Windows, its folder and all that leaves it are their owner's alone.
        work = path.parent / f".{path.name[:48]}.kdthresh-{secrets.token_hex(4)}.partial"
        work.mkdir()
        try:
            stage = Stage(path, work, overwrite, inputs)
            yield stage
            stage._commit()
        finally:
            shutil.rmtree(work / "new", ignore_errors=True)
            with suppress(OSError):  # an older output that could not be put back stays in here
                if (work / "old").exists():
                    (work / "old").rmdir()
                work.rmdir()
    except OSError as error:
        remedy = _REMEDIES.get(error.errno, "Check the disk and its free space, and try again.")
        failure = type(error)(f"Cannot write {path}: {error.strerror or error}. {remedy}")
        failure.errno = error.errno
        raise failure from error


def _harm_to_inputs(path: Path, inputs: list[Path]) -> str | None:
    real = path.parent.resolve() / path.name
    adds_slice = path.suffix.lower() in TIFF_SUFFIXES + PICTURE_SUFFIXES + DICOM_SUFFIXES
    exists, is_folder = path.exists(), path.is_dir()
    for source in filter(Path.exists, inputs):
        if exists and path.samefile(source):
            return f"is the input {source}"
        if is_folder and any(map(path.samefile, (*source.parents, *source.resolve().parents))):
            return f"contains the input {source}"
        if source.is_dir():
            if is_zarr_store(source) and any(map(source.samefile, real.parents)):
                return f"lies inside the input {source}"
            if adds_slice and source.samefile(real.parent):
                return f"would add a slice to the input {source}"
    return None


def _is_replaceable(folder: Path) -> bool:
    with suppress(UnreadableError), reading(folder):
        if is_zarr_store(folder):
            from kdthresh._formats.zarr.write import is_zarr_export

            return is_zarr_export(folder)
        from kdthresh._formats.slices.read import is_slice_export

        return not any(folder.iterdir()) or is_slice_export(folder)
    return False


def _sync(path: Path) -> None:
    folder = path.is_dir()
    # Windows and some network disks cannot sync a folder; on Windows a file must be writable.
    with suppress(OSError) if folder else nullcontext():
        descriptor = os.open(path, os.O_RDONLY if folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
