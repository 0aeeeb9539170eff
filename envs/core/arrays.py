"""The few operations that differ between NumPy arrays and torch tensors. Only tensors load torch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asteroid_landing.envs.onboard.briefing import Navigation


@dataclass(frozen=True)
class ArrayKind:
    """NumPy arrays, or tensors on one device."""

    torch_device: str | None = None

    def of(self, values: Any) -> Any:
        """Return `values` as float64."""
        if self.torch_device is None:
            return np.asarray(values, dtype=np.float64)
        import torch

        return torch.as_tensor(values, dtype=torch.float64, device=self.torch_device)

    def copy(self, values: np.ndarray) -> Any:
        """Return a copy of `values` that keeps their type of number."""
        if self.torch_device is None:
            return values.copy()
        import torch

        return torch.tensor(values, device=self.torch_device)

    def checked(self, what: str, values: Any, shape: tuple[int, ...]) -> Any:
        """Return `values` as float64, or raise a ValueError if they have another shape or are not finite."""
        array = self.of(values)
        if array.shape != shape:
            raise ValueError(f"the {what}s must have shape {shape}, not {tuple(array.shape)}")
        finite = np.isfinite(array) if self.torch_device is None else array.isfinite()
        if not finite.all():
            env = finite.reshape(shape[0], -1).all(1).tolist().index(False)
            where = f" of row {env}" if shape[0] > 1 else ""
            raise ValueError(f"the {what}{where} is NaN or infinite: {array[env].tolist()}")
        return array

    def side_by_side(self, columns: Sequence[Any]) -> Any:
        """Join arrays (N, K) along their columns, as float32."""
        if self.torch_device is None:
            return np.hstack(columns, dtype=np.float32)
        import torch

        return torch.cat([values.float() for values in columns], dim=1)

    def navigation(self, navigation: Navigation) -> Navigation:
        """Return `navigation` with its fields in this kind of array."""
        if self.torch_device is None:
            return navigation
        fields: dict[str, Any] = {name: self.copy(x) for name, x in vars(navigation).items() if x is not None}
        return Navigation(**fields)


def on_host(values: Any) -> np.ndarray:
    """Return an array or a tensor of any device as a NumPy array."""
    return np.asarray(values.cpu() if hasattr(values, "cpu") else values)


def rows_of(observations: Any, rows: Any) -> Any:
    """Return some rows of observations, whether those are an array or a dict of arrays."""
    if isinstance(observations, dict):
        return {name: values[rows] for name, values in observations.items()}
    return observations[rows]
