"""Find the cache, and write files so that a failure leaves the old one whole."""

import contextlib
import os
import sys
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np
import platformdirs

_IS_WINDOWS = sys.platform == "win32"
_RETRY_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)  # s


def cache_folder() -> Path:
    """Return the folder that ASTEROID_LANDING_CACHE names, or else the user's cache folder. It need not exist yet."""
    folder = os.environ.get("ASTEROID_LANDING_CACHE") or platformdirs.user_cache_dir("asteroid-landing")
    return Path(folder).expanduser()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Add the file's name to any OSError inside the block. The error of a full disk lacks it."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror or error}") from error


def retry_while_in_use(move: Callable[[], object]) -> None:
    """Replace or rename a file or folder. Windows refuses that while a reader or a virus scanner has it open."""
    pauses = _RETRY_PAUSES if _IS_WINDOWS else ()
    for pause in pauses:
        try:
            move()
        except PermissionError:
            time.sleep(pause)
        else:
            return
    move()


def scratch_for(path: Path) -> Path:
    """Return a new hidden name beside `path`, under which to write it."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a scratch file that replaces `path` once it is complete."""
    scratch = scratch_for(path)
    try:
        with writing(path):
            with scratch.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            retry_while_in_use(lambda: scratch.replace(path))
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode("utf-8"))


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write an .npz file atomically."""
    with atomic_write(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read an .npz file, checking its checksums and executing nothing. A damaged file is a ValueError."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if archive.testzip() is not None:
                    raise ValueError("a checksum is wrong")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except Exception as error:  # zipfile and NumPy raise a dozen kinds, depending on where the damage lies
            raise ValueError(f"{path} is damaged or truncated ({error})") from error


@contextlib.contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn errors in parsing a file's contents inside the block into a ValueError that names the file."""
    try:
        yield
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is not a {what} of asteroid-landing") from error
    except ValueError as error:
        raise ValueError(f"{path} cannot be loaded: {error}") from error
