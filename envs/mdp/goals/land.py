"""The goal of a soft landing on a given site."""

from dataclasses import dataclass

from asteroid_landing.envs.core.task import Goal, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.envs.mdp.observations import state_observations
from asteroid_landing.envs.mdp.rewards import LANDING_REWARDS, POTENTIAL_REWARDS, PROPELLANT_REWARDS
from asteroid_landing.envs.mdp.terminations import LANDING_TERMINATIONS


def standing_height(config: TaskConfig) -> float:
    """Return the height of the lander's centre of mass when it stands, m. Guidance steers that point."""
    return config.lander.standing_height(config) if config.provides("legs") else 0.0  # type: ignore[attr-defined]


@dataclass(frozen=True, kw_only=True)
class Land(Goal):
    """Touch down softly on the site. A lander with an attitude must be upright too, and neither turn nor slide."""

    name = "land"
    provides = frozenset({"touchdown", "landing", "landing_on_site"})

    def target_height(self, config: TaskConfig) -> float:
        return standing_height(config)

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        choices = {"propellant": PROPELLANT_REWARDS, "potential": POTENTIAL_REWARDS}
        rewards = choices.get(str(config.learning.reward), LANDING_REWARDS)
        return terms.adding(*state_observations(config.learning.observation), *rewards, *LANDING_TERMINATIONS)

    def describe(self, config: TaskConfig) -> str:
        if config.provides("bounces"):
            text = (
                "A landing is a first contact at {max_speed:g} m/s or less, after which the lander stays within "
                "{max_miss:g} m of the site with its engine off, and comes to rest on its feet within "
                "{max_tilt:g} degrees of upright. The speed is that of the first contact."
            )
        elif config.provides("attitude"):
            text = (
                "A landing is a first contact of a foot within {max_miss:g} m of the site, at {max_speed:g} m/s "
                "or less, of which {max_slide:.3g} m/s along the ground, within {max_tilt:g} degrees of "
                "upright, and turning at {max_rate:.3g} rad/s or less."
            )
        else:
            text = "A landing is a first contact within {max_miss:g} m of the site at {max_speed:g} m/s or less."
        return text.format_map(config.options)
