"""Read a versioned TOML file, however it was saved."""

import tomllib
from pathlib import Path
from typing import Any

from asteroid_landing.physics.shapes.text import decode

_MAX_BYTES = 1_000_000


def read_toml(path: Path, what: str, newest: int, *, unused: str = "") -> dict[str, Any]:
    """Its tables. An error does not name the path, which the caller adds to those of its own checks too.

    Args:
        unused: a key that reaches no result, so that its text may be in any code page.
    """
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {_MAX_BYTES:,} bytes for a {what}")
    data = path.read_bytes()
    text = decode(data)
    in_a_code_page = len(text) == len(data)  # or in plain ASCII
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").strip("\ufeff\x1a")
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid TOML: {error}") from None
    if in_a_code_page and not repr(tables | {unused: ""}).isascii():
        raise ValueError("it has text in an unknown code page; save it as UTF-8")
    version = tables.get("version")
    if type(version) is int and version > newest:
        raise ValueError(f"its version {version} needs a newer asteroid-landing")
    return tables


def beside(folder: Path, path: str) -> Path:
    """A path that a file in `folder` names."""
    return folder / Path(path.replace("\\", "/")).expanduser()
