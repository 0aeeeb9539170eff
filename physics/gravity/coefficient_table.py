"""Read spherical-harmonic coefficients from a PDS table or an ICGEM file."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asteroid_landing.physics.common.decoding import decode
from asteroid_landing.physics.shapes.formats.archive import unpacked
from asteroid_landing.physics.shapes.text import Row, is_number, refuse_empty_cells, refuse_grouped_digits, rows

_MAX_BYTES = 200_000_000
_SUFFIXES = (".tab", ".sha", ".gfc")
_NUMBER = r"([+-]?\d+(?:\.\d*)?(?:[ed][+-]?\d+)?)"
_STATIC_KEYS = ("gfc", "gfct")
_VARYING_KEYS = ("trnd", "dot", "acos", "asin")
_LARGE_RADIUS = 100.0  # km; few small bodies are larger, and in metres nearly every header has more


@dataclass(frozen=True)
class Constants:
    """What a header or a label states, in SI units. Each is None where nothing is said."""

    radius: float | None = None
    mu: float | None = None
    normalised: bool | None = None
    degree: float | None = None


def read_table(path: Path, degree: int, size: float | None) -> tuple[np.ndarray, Constants]:
    """Return the coefficients C + iS by [degree, order] up to `degree`, as they are written, and the constants.

    Those come from an ICGEM header, from a SHADR header row, or else from the label (.lbl) of the same name.

    Args:
        size: the body's rough radius in m, if it is known. It tells whether a SHADR header is in km or in metres.
    """
    if not path.is_file():
        raise FileNotFoundError(f"there is no coefficient table {path}")
    with unpacked(path, _MAX_BYTES, _SUFFIXES) as file:
        text = decode(file.read_bytes())
        if re.search(r"end_of_head|\bgfct?\W+\d+\W+\d+\W+\d", text[:1_000_000], re.IGNORECASE):
            constants, body = _read_icgem(text, path.name)
        else:
            header, body = _read_pds(text)
            constants = _from_label(file) if header is None else _from_header(header, size, path.name)
    coefficients, last = _coefficients(body, degree, path.name)
    if constants.degree is not None and last < constants.degree:
        _warn(f"{path.name} ends at degree {last}, and its header says {constants.degree:g}; it may be truncated")
    return coefficients, constants


def _read_pds(text: str) -> tuple[Row | None, Iterator[Row]]:
    """Return the SHADR header row, if there is one, and the rows of degree, order, C and S."""
    header = None
    body = rows(text)
    for row in body:
        if not all(map(is_number, row.fields[:4])):
            continue  # a title
        if sum(map(is_number, row.fields)) == 8:
            header = row
            continue
        refuse_grouped_digits(text, (header or row).line)
        refuse_empty_cells(text, row.line, 4)
        return header, itertools.chain([row], body)
    return header, body


def _from_header(header: Row, size: float | None, name: str) -> Constants:
    """Return the constants of a SHADR header. The format is in km, but Dawn's fields and others are in metres."""
    radius, mu, _, degree, _, normalised = header.numbers(0, 6)
    unit = 1.0 if size is not None and radius > size / math.sqrt(1000) else 1000.0  # whichever comes nearer
    if size is None and radius > _LARGE_RADIUS:
        _warn(f"{name}: took the header's radius of {radius:g} as km; if it may be in metres, give body_radius")
    return Constants(radius * unit, mu * unit**3, {0.0: False, 1.0: True}.get(normalised), degree)


def _from_label(table: Path) -> Constants:
    """Return the constants that the label beside a table states."""
    labels = [path for path in table.parent.iterdir() if path.stem == table.stem and path.suffix.lower() == ".lbl"]
    text = decode(labels[0].read_bytes()).lower() if labels else ""

    def quantity(name: str, power: int) -> float | None:
        match = re.search(rf"{name}\s*[:=]\s*{_NUMBER}\s*<?(km|m)\b", text)
        if match is None:
            return None
        metres_per_unit = 1000.0 if match[2] == "km" else 1.0
        return float(match[1].replace("d", "e")) * metres_per_unit**power

    stated = re.search(r"normali[sz]ed\s*[:=]\s*(yes|no)", text)
    normalised = stated[1] == "yes" if stated else None
    return Constants(quantity(r"reference[ _]radius", 1), quantity(r"\bgm", 3), normalised)


def _read_icgem(text: str, name: str) -> tuple[Constants, Iterator[Row]]:
    """Return the constants of the header, which are in SI units, and the rows of degree, order, C and S."""
    header: dict[str, Row] = {}
    body = rows(text)
    for row in body:
        key = row.fields[0]
        if key in _STATIC_KEYS:
            refuse_empty_cells(text, row.line, 5)
            return _from_keywords(header), _static_terms(itertools.chain([row], body), name)
        if key.startswith("begin_of_head"):  # free text comes before it
            header.clear()
        elif len(row.fields) > 1:
            header["gravity_constant" if key.endswith("gravity_constant") else key] = row
    return _from_keywords(header), body


def _static_terms(body: Iterator[Row], name: str) -> Iterator[Row]:
    """Yield the rows of an ICGEM file that do not vary in time, without their key."""
    varies = False
    for row in body:
        if row.fields[0] in _STATIC_KEYS:
            yield Row(row.line, row.fields[1:])
        elif row.fields[0] in _VARYING_KEYS:
            varies = True
        else:
            raise row.error("expected gfc, and then a degree, an order, C and S")
    if varies:
        _warn(f"{name}: the terms that vary in time are left out")


def _from_keywords(header: dict[str, Row]) -> Constants:
    def number(key: str) -> float | None:
        if key not in header:
            return None
        # "5,03e+01" is split at its comma.
        if any(map(is_number, header[key].fields[2:3])):
            raise header[key].error("expected one number, with a decimal point and no thousands separator")
        return header[key].numbers(1, 1)[0]

    if "product_type" in header and not header["product_type"].fields[1].startswith("gravity"):
        raise header["product_type"].error("it is not a gravity field")
    norm = " ".join(header["norm"].fields[1:]) if "norm" in header else "fully_normalized"  # the format's default
    if not re.match(r"(?:fully|un)[-_ ]?normali[sz]ed", norm):
        raise header["norm"].error("expected fully_normalized or unnormalized")
    return Constants(number("radius"), number("gravity_constant"), norm.startswith("fully"), number("max_degree"))


def _coefficients(body: Iterator[Row], degree: int, name: str) -> tuple[np.ndarray, int]:
    """Return C + iS by [degree, order] up to `degree`, and the highest degree in the rows."""
    found: dict[tuple[int, int], complex] = {}
    last = 0
    for row in body:
        n, m = row.integers(0, 2)
        if not 0 <= m <= n or (n, m) in found:
            raise row.error("expected a new degree, and an order from 0 to that degree")
        value = complex(*row.numbers(2, 2))
        last = max(last, n)
        if n == 0 and value != 0 and abs(value - 1) > 0.01:
            raise row.error("C00 is not 1, so this is not a gravity field; it may be a shape")
        if n == 1 and abs(value) > 1:  # NEAR's NLR393V3 has such a row
            _warn(f"{name}, line {row.line}: {value.real:g} cannot be a coefficient of degree 1; taken as 0")
        elif n <= degree:
            found[n, m] = value
    if not found:
        raise ValueError("it holds no rows of degree, order, C and S")
    size = max(n for n, _ in found) + 1
    coefficients = np.zeros((size, size), dtype=complex)
    for index, value in found.items():
        coefficients[index] = value
    coefficients[0, 0] = coefficients[0, 0] or 1  # some tables leave the central term out, or write 0 for it
    return coefficients, last


def _warn(message: str) -> None:
    # From this one line, so that Python shows a message once however often the table is read.
    warnings.warn(message, stacklevel=1)
