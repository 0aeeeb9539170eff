"""The camera that shows a lander the hazards (`HazardCamera`), and the start at its first gate (`AtFirstGate`)."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.components.hazard_camera.camera import VIEWS, TerrainCamera, picture_spaces
from asteroid_landing.envs.components.hazard_camera.site_choice import SiteChoice
from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.eros_case import Scale
from asteroid_landing.envs.core.start_regions import Start
from asteroid_landing.envs.core.task import ComponentConfig, Rank, ResolvedTask, StartConfig, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.physics import Body
from asteroid_landing.physics.bodies.sites import Site, gentle_site
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.options import POSITIVE, Needs, one_of, option, whole
from asteroid_landing.physics.dynamics.world import World

_IMAGE = Needs("an image in the view", lambda task: "image" in task.view)
_PICTURE = Needs("an image or a range image in the view", lambda task: task.view != "hazard")


def _views(name: str, value: Any) -> str:
    return "+".join(checks.named(name, view, VIEWS) for view in str(value).split("+"))


def _gates(name: str, value: Any) -> tuple[float, ...]:
    gates = [POSITIVE("each gate", gate) for gate in np.ravel(np.array(value, dtype=object))]
    if not gates or any(high <= low for high, low in itertools.pairwise(gates)):
        raise ValueError(f"{name} must be one or more heights, from the highest down, not {value!r}")
    return tuple(gate if isinstance(gate, float) else float(gate) for gate in gates)


@dataclass(frozen=True, kw_only=True)
class HazardCamera(ComponentConfig):
    """A camera that takes a frame of the terrain at each gate. The observation becomes a dict."""

    name = "hazard_camera"
    rank = Rank.IMAGING
    has_gradients = False
    title = "Hazard camera"
    table = "camera"

    view: str = option("image", check=_views, common=True)
    """What the camera gives: image, range or hazard (the true map); or several, joined by +."""
    images: str = option("plain", check=one_of(("plain", "realistic")), needs=_IMAGE, common=True)
    """The camera's images: plain, by Lambert's law alone; or realistic, with the photometry, albedo, blur and noise."""
    pixels: int = option(256, check=whole(8, 1024), needs=_PICTURE, common=True)
    """The side of the image and of the range image, in pixels."""
    gates: tuple[float, ...] = option((250.0, 100.0), "length", check=_gates, common=True)
    """The heights at which a frame is taken, m. The episode starts at the first."""
    frame_every: int = option(0, check=whole(0), common=True)
    """Also take a frame every so many steps."""

    @property
    def provides(self) -> frozenset[str]:
        optional = {
            "range_image": "range" in self.view,
            "rendering": self.images == "realistic" and "image" in self.view,
        }
        return frozenset({"pictures", "gates", *(what for what, has in optional.items() if has)})

    needs: ClassVar = {"hazard_map": "the hazard camera looks at terrain with hazards, and this task has none"}

    def check(self, config: TaskConfig) -> None:
        checks.whole("beams, of which the first is the altimeter,", config.sensors.beams)
        checks.positive("field_of_view", config.sensors.field_of_view)

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        # An autopilot flies a lone lander with an engine to the cell. Several would reach their gates at other times.
        can_choose = config.provides("thrust") and config.provides("any_safe_site") and config.landers == 1
        actions: Mapping[str, Any] = {**terms.actions, "site": SiteChoice} if can_choose else terms.actions
        return dataclasses.replace(terms, actions=actions, pictures=picture_spaces(self.view, self.pixels))

    def resolve(self, resolved: ResolvedTask) -> ResolvedTask:
        return resolved.with_briefings(gates=self.gates)

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        camera = TerrainCamera.of(resolved, workspace)
        return Component(
            functions={
                Stage.SENSE_AFTER_RESET: functools.partial(camera.after_reset, workspace.episodes),
                Stage.SENSE: functools.partial(camera.after_step, workspace.episodes),
            },
            outputs={Output.OBSERVATION: lambda: camera.frames},
        )


@dataclass(frozen=True, kw_only=True)
class AtFirstGate(StartConfig):
    """Straight above a gentle site, at the height of the camera's first frame, and sinking."""

    name = "first_gate"
    needs: ClassVar = {"gates": "a start at the first gate needs the hazard camera, which has the gates"}

    def defaults(self, config: TaskConfig, scale: Scale) -> dict[str, Any]:
        max_speed = eros_case.scaled_case(scale)["max_speed"]
        return {"start_radius": 0.08 * config.options["gates"][0], "velocity_noise": 0.01 * max_speed}

    def default_sites(self, config: TaskConfig, body: Body, world: World) -> list[Site]:
        return [gentle_site(config.bodies.nominal(body))]

    def starts(self, config: TaskConfig, world: World, site: Site, target: Site, scale: Scale) -> list[Start]:
        speeds = scale.speed * np.array([[-0.2, -0.2, -0.8], [0.2, 0.2, 0.0]])
        return [Start(target.position + config.options["gates"][0] * target.normal, speeds, target.axes)]
