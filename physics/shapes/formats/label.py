"""What a PDS label, or a table's own heading, says about the columns of a shape file."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from asteroid_landing.physics.common.decoding import decode

_LABEL_SUFFIXES = (".lbl", ".xml", ".lblx")
_MAX_LABEL_BYTES = 1_000_000
BOTH = "both"
_UNITS = {"km": 1000.0, "kilometer": 1000.0, "kilometre": 1000.0, "m": 1.0, "meter": 1.0, "metre": 1.0}

# All of these match lower case.
_PDS3_COLUMN = re.compile(r"\bobject\s*=\s*column\b(.*?)\bend_object", re.DOTALL)
_PDS4_COLUMN = re.compile(r"<field_(?:character|delimited)>(.*?)</field_(?:character|delimited)>", re.DOTALL)
_DATA_FILE = re.compile(r"(?:\^\w+\s*=\s*\(?\s*\"?|<file_name>\s*)[^\s\"<]*(\.\w+)")
_STATED_DIRECTION = re.compile(r"positive_longitude_direction\W+(?:positive\s+)?(east|west)")
_DIRECTION_IN_WORDS = (
    re.compile(r"\b(east|west)(?:ward)?(?: positive)? lon(?:g|gitudes?)?\b"),
    re.compile(
        r"\blon(?:g|gitudes?)?"
        r"(?: (?:is|are|in|deg|degrees|positive|measured|counted|increases?|increasing|to|towards?|the))*"
        r" (east|west)(?:wards?)?\b"
    ),
)
_COUNTS_TOWARDS = re.compile(
    r"\b(?:positive|increas\w+)(?: to| towards?| the)* (east|west)|\b(east|west)\w* positive\b"
)
_SENSE_OR_KIND = re.compile(
    r"\b(?:(?P<east>east(?:wards?)?)|(?P<west>west(?:wards?)?)|(?P<moon>moons?|satellites?)"
    r"|(?P<minor>asteroids?|comets?|(?:minor|dwarf) planets?))\b"
)
_TARGET_TYPE = re.compile(r"\btarget_type\s*=([^\r\n]*)|<target_identification>.*?<type>([^<]*)", re.DOTALL)
# PDS3 names its targets as "M1 PHOBOS", "243 IDA" and "1P/HALLEY".
_TARGET_NAME = re.compile(r"\btarget_name\s*=\W*(?:(?P<moon>[mjsunp]\d+ |satellite)|(?P<minor>\d|asteroid|comet))")
# Names of columns, once all but letters and digits are spaces.
LATITUDE = re.compile(r"\blat(?:itude)?\b")
LONGITUDE = re.compile(r"\b[ew]?lon(?:g|gitude)?\b")
RADIUS = re.compile(r"\bradi(?:us|i)\b|^(?:r|rad)\b")
_COORDINATE = re.compile(r"\b[xyz]\b|\bcoordinates?\b")


@dataclass(frozen=True)
class Label:
    """Each field is empty where nothing is said."""

    source: str = ""
    """How a message names it."""
    columns: tuple[str, ...] = ()
    """Their names, in lower case."""
    metres_per_unit: float | None = None
    longitude: str | None = None
    """Which way it counts: "east" or "west", or `BOTH` if the label names the two and does not choose."""


def find_label(path: Path) -> Label:
    """Return the PDS3 label at the head of a file, or else the PDS3 or PDS4 label of the same name beside it."""
    if (attached := _start_of(path, 4096)).lstrip().startswith("pds_version_id"):
        attached = re.split(r"[\r\n]\s*end\s*[\r\n]", _start_of(path, _MAX_LABEL_BYTES), maxsplit=1)[0]
        return _parse(attached, "its label")
    for suffix in _LABEL_SUFFIXES:
        for stem in (path.stem, path.stem.lower(), path.stem.upper()):
            for other in (path.with_name(stem + suffix), path.with_name(stem + suffix.upper())):
                if other == path or not other.is_file():
                    continue
                text = _start_of(other, _MAX_LABEL_BYTES)
                described = _DATA_FILE.findall(text)
                # A mesh that was converted from the table may lie beside its label too, and in another unit.
                if not described or path.suffix.lower() in described:
                    return _parse(text, f"the label {other.name}")
    return Label()


def heading_label(preamble: list[str]) -> Label:
    """Return what the lines above a table say. The last that names both angles is taken for its heading."""
    columns: list[str] = []
    for line in preamble:
        line = line.lower().lstrip("#% \t")
        separator = r"[,;|\t]" if re.search(r"[,;|\t]", line) else r"\s+(?![\s(\[])"
        names = [name for name in map(_words, re.split(separator, line)) if name]
        if any(map(LATITUDE.search, names)) and any(map(LONGITUDE.search, names)):
            columns = names
    units = {_UNITS.get(word) for name in columns if RADIUS.search(name) for word in name.split()} - {None}
    unit = units.pop() if len(units) == 1 else None
    text = " . ".join(preamble).lower()
    longitude = next(filter(LONGITUDE.search, columns), "")  # of several, the first is read
    return Label("its heading", tuple(columns), unit, _direction(longitude) or _direction(text))


def _start_of(path: Path, size: int) -> str:
    with path.open("rb") as file:
        return decode(file.read(size)).lower()


def _parse(text: str, source: str) -> Label:
    columns = _PDS3_COLUMN.findall(text) or _PDS4_COLUMN.findall(text)
    names = [_value(column, "name") for column in columns]
    lengths = [
        column for column, name in zip(columns, names, strict=True) if RADIUS.search(name) or _COORDINATE.search(name)
    ]
    unit = _UNITS.get(_value(lengths[0], "units?").removesuffix("s")) if lengths else None
    # The longitude's own column comes first, since the description of the table may name places on the body.
    longitudes = [column for column, name in zip(columns, names, strict=True) if LONGITUDE.search(name)]
    stated = _STATED_DIRECTION.search(text)
    kind = _kind_of_target(text)
    direction = stated[1] if stated else _direction(" ".join(longitudes[:1]), kind) or _direction(text, kind)
    return Label(source, tuple(names), unit, direction)


def _value(column: str, key: str) -> str:
    """Return the words of `key = value` in PDS3, or of `<key>value</key>` in PDS4."""
    found = re.search(rf"(?:\b{key}\s*=\s*\"?|<{key}>\s*)([^\"<\r\n]*)", column)
    return _words(found[1]) if found else ""


def _words(text: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+|\.(?= )", text))


def _kind_of_target(text: str) -> str | None:
    """Return "moon" or "minor", if a label's type or name of its target tells which."""
    types = " ".join(pds3 or pds4 for pds3, pds4 in _TARGET_TYPE.findall(text))
    kinds = {found.lastgroup for found in _SENSE_OR_KIND.finditer(_words(types))}
    kinds = kinds or {found.lastgroup for found in _TARGET_NAME.finditer(text)}
    return kinds.pop() if len(kinds) == 1 else None


def _direction(text: str, kind: str | None = None) -> str | None:
    """Return which way the text says that longitude counts on this `kind` of body, or None if it does not say."""
    words = _words(re.sub(r"\.(?=\s)|</\w+>|\"", " . ", text))
    if not LONGITUDE.search(words.replace("longitudes", "longitude")):
        return None
    rule = [mention for sentence in words.split(" . ") for mention in _rule(sentence)]
    found = {direction for pattern in _DIRECTION_IN_WORDS for direction in pattern.findall(words)}
    found |= {"west" if letter == "w" else "east" for letter in re.findall(r"\b([ew]) ?lon(?:g|gitude)?\b", words)}
    found |= {"west" if letter == "w" else "east" for letter in re.findall(r"\blon\w*(?: deg\w*)? ([ew])\b", words)}
    found |= {after or before for after, before in _COUNTS_TOWARDS.findall(words)}
    if (found or len(set(rule)) == 4) and {"east", "west"} <= set(rule):
        # In whichever order it is said, the first direction goes with the first kind of body.
        directions = [mention for mention in rule if mention in ("east", "west")]
        kinds = [mention for mention in rule if mention in ("moon", "minor")]
        return directions[kinds.index(kind)] if kind and sorted(rule) == ["east", "minor", "moon", "west"] else BOTH
    return BOTH if len(found) > 1 else next(iter(found), None)


def _rule(sentence: str) -> list[str]:
    """Return the directions and the kinds of body of a sentence that names both, in order and without repeats."""
    names = [str(name) for name, _ in itertools.groupby(found.lastgroup for found in _SENSE_OR_KIND.finditer(sentence))]
    return names if {"east", "west"} & set(names) and {"moon", "minor"} & set(names) else []
