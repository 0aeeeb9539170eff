"""A value on each face of a body, as a picture from six sides."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from plotly.colors import hex_to_rgb, sequential

from asteroid_landing.physics.bodies.surface import Surface
from asteroid_landing.physics.common.files import atomic_write
from asteroid_landing.physics.common.vectors import unit
from asteroid_landing.physics.sensors.camera import Camera

_PANEL = (800, 560)  # drawn at twice the final size
_MARGIN = 90
_INK = (28, 35, 48)
_PAPER = (255, 255, 255)
_VIEWS = {"+z": (2, 1), "-y": (1, -1), "+x": (0, 1), "-z": (2, -1), "+y": (1, 1), "-x": (0, -1)}


def write_map(path: Path, surface: Surface, shares: np.ndarray, title: str, ticks: dict[float, str]) -> None:
    """Write the map as a PNG.

    Args:
        shares: (F,) each face's place on the colour scale, from 0 to 1.
        ticks: the labels of places on that scale.
    """
    width, height = _PANEL
    image = Image.new("RGB", (3 * width, 2 * height + 2 * _MARGIN + 30), _PAPER)
    draw = ImageDraw.Draw(image)
    font = ImageFont.load_default(30)
    draw.text((40, 30), title, fill=_INK, font=ImageFont.load_default(38))
    for number, (name, (axis, sign)) in enumerate(_VIEWS.items()):
        corner = (number % 3 * width, _MARGIN + number // 3 * height)
        image.paste(Image.fromarray(_view(surface, _colours(shares), axis, sign)), corner)
        draw.text((corner[0] + 40, corner[1] + 10), f"from {name}", fill=_INK, font=font)

    top = _MARGIN + 2 * height + 20
    colour_bar = np.tile(_colours(np.linspace(0, 1, width)).astype(np.uint8), (30, 1, 1))
    image.paste(Image.fromarray(colour_bar), (width, top))
    for share, label in ticks.items():
        draw.text((width * (1 + share), top + 40), label, fill=_INK, font=font, anchor="ma")
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        image.reduce(2).save(file, format="PNG")


def _colours(shares: np.ndarray) -> np.ndarray:
    stops = np.array([hex_to_rgb(colour) for colour in sequential.Viridis])
    return np.stack([np.interp(shares, np.linspace(0, 1, len(stops)), channel) for channel in stops.T], axis=-1)


def _view(surface: Surface, colours: np.ndarray, axis: int, sign: int) -> np.ndarray:
    """Draw the body from one side. All views share one scale, at which the body fits each of them."""
    shape = surface.shape
    x, y, z = np.ptp(shape.vertices, axis=0)
    span = 1.2 * max(y, z, max(x, y) * _PANEL[1] / _PANEL[0])
    distance = 30 * shape.radius
    eye = shape.centre + sign * distance * np.eye(3)[axis]
    up = np.eye(3)[1 if axis == 2 else 2]
    camera = Camera(eye, shape.centre, up, *_PANEL, field_of_view=span / distance)
    brightness, _, faces = camera.photograph(surface, unit(np.array([0.3, -0.3, -1]) @ camera.axes))
    shaded = colours[faces] * (0.55 + 0.47 * brightness[..., None])
    return np.where(faces[..., None] >= 0, shaded.clip(0, 255), _PAPER).astype(np.uint8)
