"""What `train detector` produces: `hazard-divert` with that detector."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from asteroid_landing.agents.hazard_divert import HazardDivert
from asteroid_landing.agents.learning.trained import Trained


class TrainedDetector(HazardDivert, Trained):
    kind = "detector"

    def __init__(self, network: str, arrays: Mapping[str, np.ndarray], threshold: float, trained_on: str) -> None:
        from asteroid_landing.agents.perception.networks import NeuralDetector

        super().__init__(detector=NeuralDetector(network, arrays, threshold))
        self._about, self._arrays, self.trained_on = {"network": network, "threshold": threshold}, arrays, trained_on

    def contents(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return self._about, {name: array for name, array in self._arrays.items() if name != "about"}

    @classmethod
    def from_contents(cls, about: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(about["network"], arrays, about["threshold"], about["trained_on"])
