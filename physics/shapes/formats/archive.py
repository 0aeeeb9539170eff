"""Unpack a file that is compressed with gzip or is in a zip archive, together with its label."""

import contextlib
import errno
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_CHUNK_BYTES = 1 << 20
_MAX_MEMBERS = 1000
# What a reader may look for beside a file: labels, the halves of a TetGen pair, and glTF's buffers.
_COMPANIONS = (".lbl", ".xml", ".lblx", ".node", ".face", ".bin")
_NEVER_THE_DATA = (".lbl", ".xml", ".lblx", ".face", ".bin", ".mtl", ".md", ".pdf", ".html", ".png", ".jpg", ".jpeg")
_NOTES = ("readme", "aareadme", "license", "licence", "copying", "thumbs.db")


@contextlib.contextmanager
def unpacked(path: Path, limit: int, suffixes: tuple[str, ...]) -> Iterator[Path]:
    """Yield a plain file itself, or else the data file of an archive, in a folder that is removed afterwards.

    Args:
        limit: the most bytes that the file may have, both packed and unpacked.
        suffixes: those that mark the data file in an archive that holds other files too.
    """
    if (size := path.stat().st_size) > limit:
        raise ValueError(f"the file has {size:,} bytes, and the limit is {limit:,}; use a coarser model")
    is_zip = _begins(path, _ZIP)
    if not is_zip and not _begins(path, _GZIP):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="asteroid-landing-") as name:
        folder = Path(name)
        try:
            data = _unzip(path, folder, limit, suffixes) if is_zip else _gunzip(path, folder, limit)
            for other in sorted(path.parent.iterdir()):
                if _is_companion(other, data) and not data.with_name(_without_gz(other).name).exists():
                    _gunzip(other, data.parent, limit)
        except (OSError, EOFError, NotImplementedError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise  # the disk's fault, and not the archive's
            raise ValueError(f"the archive is truncated or damaged: {error}") from None
        yield data


def _begins(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(signature)) == signature


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _is_companion(other: Path, data: Path) -> bool:
    plain = _without_gz(other)
    return plain.stem.lower() == data.stem.lower() and plain.suffix.lower() in _COMPANIONS and other.is_file()


def _gunzip(path: Path, folder: Path, limit: int) -> Path:
    """Copy a file into the folder, and unpack it if it is compressed. Return the copy."""
    target = folder / _without_gz(path).name
    with gzip.GzipFile(path) if _begins(path, _GZIP) else path.open("rb") as source, target.open("wb") as file:
        while chunk := source.read(_CHUNK_BYTES):
            _check_size(file.tell() + len(chunk), limit)
            file.write(chunk)
    return target


def _unzip(path: Path, folder: Path, limit: int, suffixes: tuple[str, ...]) -> Path:
    """Unpack the archive into the folder, and return its data file."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir() and not _is_hidden(member.filename)]
        if len(members) > _MAX_MEMBERS:
            raise ValueError(f"the archive has {len(members):,} files, and the limit is {_MAX_MEMBERS:,}")
        chosen = _data_file([member.filename for member in members], suffixes)
        _check_size(sum(member.file_size for member in members), limit)  # zipfile reads no more than is stated
        try:
            return {member.filename: Path(archive.extract(member, folder)) for member in members}[chosen]
        except RuntimeError:
            raise ValueError("the archive is encrypted, or packed in a way that is not read; unpack it first") from None


def _is_hidden(name: str) -> bool:
    """Return whether a member is one of those that macOS adds."""
    return PurePosixPath(name).name.startswith(".") or name.startswith("__MACOSX/")


def _data_file(names: list[str], suffixes: tuple[str, ...]) -> str:
    """Return the one name that is not that of a label, a texture or a note."""
    if "[Content_Types].xml" in names:
        raise ValueError("it is a 3MF file or an office document, such as a spreadsheet, which is not read")
    names = [name for name in names if not name.lower().endswith(_NEVER_THE_DATA)]
    names = [name for name in names if not PurePosixPath(name).name.lower().startswith(_NOTES)]
    names = [name for name in names if name.lower().endswith(suffixes)] or names
    if not names:
        raise ValueError("the archive holds no data file")
    if len(names) > 1:
        shown = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
        raise ValueError(f"the archive holds {len(names)} data files ({shown}); unpack it, and give one of them")
    return names[0]


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"the archive unpacks to more than the limit of {limit:,} bytes; use a coarser model")
