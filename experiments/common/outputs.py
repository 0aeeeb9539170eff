"""Where a command writes: locked from its start, left clean after a failure, and never at the cost of a result."""

import contextlib
import errno
import glob
import itertools
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from asteroid_landing.physics.common.files import retry_while_in_use, scratch_for, writing

Out = str | os.PathLike[str] | None

_LOCK = ".lock"
_SCRATCH = f".{'[0-9a-f]' * 8}.part"  # how the names of `scratch_for` end

_log = logging.getLogger(__name__)


class _InUseError(OSError):
    """Another process holds the lock."""


def output_folder(
    out: Out, default: str, goes_on: Callable[[Path], bool] = lambda folder: False
) -> contextlib.AbstractContextManager[Path]:
    """Lock `out`, a new or empty folder, or without one the first free name of `default`, `default`-2, ...

    A new folder is not made here, so that it can appear whole.

    Args:
        goes_on: says whether a folder holds the command's own earlier work, which it may add to.
    """

    def is_free(path: Path) -> bool:
        return not path.exists() or (path.is_dir() and (goes_on(path) or (out is not None and not entries(path))))

    return _claimed(out, default, is_free, "--out")


def new_output(out: Out, default: str = "", flag: str = "--out") -> contextlib.AbstractContextManager[Path]:
    """Do the same for a file or a folder that must not exist at all. The user chooses another with `flag`."""
    return _claimed(out, default, lambda path: not path.exists(), flag)


def require_suffix(out: Out, what: str, *suffixes: str) -> None:
    """Raise a ValueError if a file's name is given, and ends in none of these. `what` names its contents."""
    if out is not None and Path(out).suffix.lower() not in suffixes:
        raise ValueError(f"the name of {what} must end in {' or '.join(suffixes)}, not {Path(out).name!r}")


def entries(folder: Path) -> list[str]:
    """Return the names in a folder, but for its lock and for files that were never finished."""
    return [path.name for path in folder.iterdir() if path.name != _LOCK and not path.match(f".*{_SCRATCH}")]


@contextlib.contextmanager
def _claimed(out: Out, default: str, is_free: Callable[[Path], bool], flag: str) -> Iterator[Path]:
    for path in _numbered(Path(default)) if out is None else [Path(out).expanduser()]:
        if out is None and not is_free(path):
            continue
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(_locked(path))
            except _InUseError as error:
                if out is None:
                    continue
                raise OSError(f"{error}; wait for it, or choose another {flag}") from None
            if is_free(path):
                stack.enter_context(_tidied(path))
                yield path
                return
    raise FileExistsError(f"{path} already exists, and nothing is ever overwritten; choose another {flag}")


def _numbered(first: Path) -> Iterator[Path]:
    yield first
    yield from (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep other commands from a file or folder, which need not exist yet. A killed process holds no lock."""
    real = Path(os.path.realpath(path))
    missing = [folder for folder in real.parents if not folder.exists()]
    with contextlib.ExitStack() as stack:
        stack.callback(_remove_if_empty, missing)
        try:
            with writing(path):
                if any(folder.is_file() for folder in real.parents):
                    raise OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
                real.parent.mkdir(parents=True, exist_ok=True)
                if not real.exists() or os.access(real.parent, os.W_OK):
                    stack.enter_context(_lock_file(real.parent / f".{real.name}{_LOCK}"))
                if real.is_dir():  # it may be a mount point, whose parent is read-only or differs between processes
                    stack.enter_context(_lock_file(real / _LOCK))
        except OSError as error:
            if isinstance(error.__cause__, Timeout):
                raise _InUseError(f"{path} is being written by another process") from None
            raise
        yield


@contextlib.contextmanager
def _lock_file(path: Path) -> Iterator[None]:
    with FileLock(path, timeout=0):
        if not path.exists():  # its last holder removed it just as we opened it
            raise Timeout(str(path))
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


@contextlib.contextmanager
def _tidied(path: Path) -> Iterator[None]:
    """Remove what a killed command left half written; and after a failure, new folders that got no file at all."""
    for leftover in path.parent.glob(f".{glob.escape(path.name)}{_SCRATCH}"):
        shutil.rmtree(leftover, ignore_errors=True)
        leftover.unlink(missing_ok=True)
    for leftover in filter(Path.is_file, path.glob(f".*{_SCRATCH}")):
        leftover.unlink()
    existed = path.exists()
    was_empty = not existed or not entries(path)
    try:
        yield
    except BaseException:
        made = [entry for entry in path.rglob("*") if entry.name != _LOCK] if was_empty else []
        if all(entry.is_dir() for entry in made):
            _remove_if_empty(sorted(made if existed else [*made, path], reverse=True))
        raise


@contextlib.contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Give a scratch folder that becomes `path` once it is complete, so that a kill leaves all of it or nothing."""
    scratch = scratch_for(path.absolute())
    try:
        with writing(path):
            scratch.mkdir(parents=True)
        yield scratch
        retry_while_in_use(lambda: scratch.rename(path))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def keep_earlier(folder: Path, names: Iterable[str]) -> None:
    """Copy these files into a new folder within `folder`, before they are replaced by some that lack their results."""
    kept = next(path for path in _numbered(folder / "earlier") if not path.exists())
    with whole_folder(kept) as scratch, writing(kept):
        for name in names:
            if (folder / name).is_file():
                shutil.copy2(folder / name, scratch / name)
    _log.warning("Some earlier results in %s are replaced or left out now; they are kept in %s", folder, kept)
