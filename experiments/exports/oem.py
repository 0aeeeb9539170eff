"""A flight as an orbit ephemeris message (OEM) of CCSDS 502.0-B-2, in keyword = value notation."""

import re
import textwrap
import unicodedata
from datetime import UTC, datetime, timedelta

import numpy as np

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.evaluate import Flight

FRAME = "ASTEROID_FIXED"
"""A name of our own. The simulator knows no pole among the stars, so a standard frame's name would be false."""

_J2000 = datetime(2000, 1, 1, 12)
_COMMENT_WIDTH = 110


def parse_epoch(text: str | None) -> datetime:
    """Return the date and time that `text` gives in ISO 8601, or J2000 for none. It is taken as TDB."""
    if text is None:
        return _J2000
    try:
        epoch = datetime.fromisoformat(text)
    except (ValueError, TypeError):
        raise ValueError(f"epoch must be a date and time in TDB, as in 2031-04-13T21:46:00, not {text!r}") from None
    if epoch.tzinfo is not None:
        raise ValueError(f"epoch is in TDB, which has no time zone and runs about 69 s ahead of UTC; not {text!r}")
    return epoch


def oem_text(flight: Flight, resolved: ResolvedTask, start: datetime, about: str, identifier: str) -> str:
    """Return the message for one flight that begins at `start`, with a state for each of its steps."""
    body, _ = resolved.world.bodies[flight.place.body_index]
    states = np.hstack([flight.position - body.pivot, flight.velocity]) / 1000
    # A touchdown within a microsecond of the last step replaces that step, since no two epochs may be the same.
    lines = {_date(start, time): state for time, state in zip(flight.time.tolist(), states, strict=True)}
    dates = list(lines)

    site = flight.place.briefing.site - body.pivot
    header = {
        "CREATION_DATE": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S"),
        "ORIGINATOR": "ASTEROID-LANDING",
    }
    metadata = {
        "OBJECT_NAME": "LANDER",
        "OBJECT_ID": identifier,
        "CENTER_NAME": _ascii(body.name).upper()[:100],
        "REF_FRAME": FRAME,
        "TIME_SYSTEM": "TDB",
        "START_TIME": dates[0],
        "STOP_TIME": dates[-1],
        "INTERPOLATION": "HERMITE",
        "INTERPOLATION_DEGREE": "3",
    }
    notes = [
        f"{FRAME} is not inertial. It turns with the asteroid, has the axes of its shape model, and has its origin "
        "at the centre of mass. Positions are in km. Velocities are in km/s, and relative to this turning frame.",
        f"In the shape model's coordinates, that origin is at {_numbers(body.pivot / 1000)} km.",
        f"In this frame, the site is at {_numbers(site / 1000)} km.",
        f"At START_TIME the frame turns at {_numbers(flight.body_spin)} rad/s about its own x, y and z. "
        + ("The asteroid tumbles, so that changes." if resolved.world.disturbances.tumbles else "That stays the same."),
        "START_TIME is only a label. The simulation has no calendar, and no orientation among the stars.",
    ]
    blocks = [
        ["CCSDS_OEM_VERS = 2.0", *_comments([about]), *_keywords(header)],
        ["META_START", *_comments(notes), *_keywords(metadata), "META_STOP"],
        [" ".join([date, *(f"{value: .15e}" for value in state)]) for date, state in lines.items()],
    ]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def _date(start: datetime, seconds: float) -> str:
    try:
        return (start + timedelta(seconds=seconds)).isoformat(timespec="microseconds")
    except OverflowError:
        raise ValueError("the flight would end after the year 9999; give an earlier epoch") from None


def _numbers(values: np.ndarray) -> str:
    return " ".join(f"{value + 0.0:.12g}" for value in values)


def _ascii(text: str) -> str:
    """Return text as the printable ASCII that the standard allows. Letters lose their accents."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]|=", "_", letters)


def _comments(notes: list[str]) -> list[str]:
    return [f"COMMENT {line}" for note in notes for line in textwrap.wrap(_ascii(note), _COMMENT_WIDTH)]


def _keywords(values: dict[str, str]) -> list[str]:
    return [f"{keyword} = {value}" for keyword, value in values.items()]
