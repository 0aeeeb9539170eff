"""The bodies of a task: one asteroid, the moon of a binary, or a pool of shapes."""

import dataclasses
import functools
import math
from dataclasses import dataclass

from asteroid_landing.envs.core import eros_case
from asteroid_landing.envs.core.task import Bodies, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.envs.mdp.observations import DRIFT, NORMAL
from asteroid_landing.physics import Body, Companion, load_body, synthetic_shape
from asteroid_landing.physics.bodies.body_options import BodyOptions, BodySource
from asteroid_landing.physics.bodies.sites import Site, gentle_site, open_sites, site_near
from asteroid_landing.physics.common.options import Needs, instance_of, one_of, option

POOL = "pool"
MOON = "kw4-like-moon"
_KINDS = ("eros-like", "top", "contact-binary", "rubble-pile")
_SEEDS = {"training": (1000, 1001, 1002), "test": (2000, 2001)}
_MEAN_RADIUS, _DENSITY, _SPIN_PERIOD, _FACES = 500.0, 2000.0, 8 * 3600.0, 1500
_SITES_PER_BODY = 16


@dataclass(frozen=True, kw_only=True)
class OneBody(BodyOptions, Bodies):
    """One asteroid, from the catalogue or from a shape file."""

    name = "body"

    companion: Companion | None = option(None, flag=None, key=None, check=instance_of(Companion))
    """A second body in orbit about the first."""

    @property
    def provides(self) -> frozenset[str]:
        return frozenset({"companion"} if self.companion else ())

    def load(self) -> tuple[list[Body], Companion | None]:
        return [self.load_body()], self.companion

    def label(self, first: Body) -> str:
        return first.label

    def scale(self, first: Body) -> eros_case.Scale:
        return eros_case.Scale() if self._is_eros(first) else eros_case.Scale.of(self.nominal(first))

    def default_sites(self, body: Body) -> list[Site]:
        return [site_near(body, eros_case.TARGET) if self._is_eros(body) else gentle_site(body)]

    def nominal(self, body: Body) -> Body:
        if not self.is_named or self.diameter is not None or None not in (self.density, self.gm):
            return body
        return load_body(self.body, centre=self.centre, align=self.align)

    def has_published_site(self, body: Body) -> bool:
        return self._is_eros(body)

    def _is_eros(self, body: Body) -> bool:
        return self.is_named and eros_case.applies_to(self.nominal(body))


@dataclass(frozen=True, kw_only=True)
class Binary(OneBody):
    """The moon of a pair like 1999 KW4, with its primary as the companion."""

    body: BodySource = option(MOON, flag=str)
    """A synthetic moon. Any other body needs its companion too."""

    provides = frozenset({"companion"})

    @property
    def is_named(self) -> bool:
        return self.body != MOON and super().is_named

    def load(self) -> tuple[list[Body], Companion | None]:
        if self.body == MOON:
            moon, primary = _pair()
            return [dataclasses.replace(self, body=moon).load_body()], self.companion or primary
        if self.companion is None:
            raise ValueError("a binary with another body needs its companion, which a scenario file can give")
        return super().load()


@dataclass(frozen=True, kw_only=True)
class ShapePool(OneBody):
    """Each episode samples a synthetic shape and a site on it. The observation gains the drift and the normal."""

    body: BodySource = option(POOL, flag=str)
    """The pool of synthetic shapes; or a catalogue name or a shape file, which fixes the shape."""
    shapes: str | None = option(
        None, check=one_of(_SEEDS, "part of the pool"), needs=Needs("body='pool'", lambda task: task.body == POOL)
    )
    """The part of the pool: training or test. By default comparisons use the test shapes, and all else the others."""

    @property
    def provides(self) -> frozenset[str]:
        return super().provides | ({"several_shapes"} if self.body == POOL else set())

    @property
    def is_named(self) -> bool:
        return self.body != POOL and super().is_named

    def check(self, config: TaskConfig) -> None:
        fixed = {name: value for name, value in vars(BodyOptions()).items() if name != "body"}
        for name, default in (dict.fromkeys(("site", "latitude", "longitude", "start")) | fixed).items():
            if self.body == POOL and config.options[name] is not default and config.options[name] not in (False, ()):
                raise ValueError(f"{name} needs one shape, so give body too")

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        return terms.adding(DRIFT, NORMAL)

    def load(self) -> tuple[list[Body], Companion | None]:
        if self.body != POOL:
            return super().load()
        return [_member(kind, seed) for seed in _SEEDS[self.shapes or "training"] for kind in _KINDS], self.companion

    def label(self, first: Body) -> str:
        return "a pool of synthetic shapes" if self.body == POOL else first.label

    def default_sites(self, body: Body) -> list[Site]:
        return open_sites(body, _SITES_PER_BODY)

    def has_published_site(self, body: Body) -> bool:
        return False


@functools.cache
def _member(kind: str, seed: int) -> Body:
    """Return one body of the pool. All have one volume, density and spin, so one vehicle fits them."""
    shape = synthetic_shape(kind, 4 / 3 * math.pi * _MEAN_RADIUS**3, seed=seed, faces=_FACES)
    return Body(f"{kind}:{seed}", shape, _DENSITY, 2 * math.pi / _SPIN_PERIOD, synthetic=True)


@functools.cache
def _pair() -> tuple[Body, Companion]:
    """Return synthetic shapes with the volumes, densities, spin and separation of 1999 KW4 (Pasquale, 2019)."""
    top = synthetic_shape("top", 1.1953e9, seed=1999, faces=1500)
    primary = Companion(Body("kw4-like", top, 1968.5, 2 * math.pi / (2.7645 * 3600), synthetic=True), 2548.0, 180.0)
    moon = Body(MOON, synthetic_shape("rubble-pile", 4.8035e7, seed=1999, faces=3000), 2810.5, 0.0, synthetic=True)
    return dataclasses.replace(moon, spin_rate=primary.orbit_rate(moon)), primary
