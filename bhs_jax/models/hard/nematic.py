"""How near a fluid of rods is to nematic order, where no isotropic equation of state holds.

By Onsager's theory with the scaling of Parsons and Lee, spherocylinders order where
3 (α - 1) η (1 - 3η/4) / (1 - η)² reaches about 3.4. The first factor is a molecule's `strength`.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base import messages
from bhs_jax._compile.devices import array_module

NEAR = 0.9
_ONSET = 3.4
_DENSEST_FLUID = 0.5  # shorter rods freeze before they order


def strength(length: Any, straight: Any) -> Any:
    """From the descriptors of these names. It is less for a bent molecule, and 0 for a flexible."""
    return 3 * straight / (1 - length)


def nearness(strengths: Any, volumes: Any, eta: Any, x: Any) -> Any:
    """1 at the transition. The components count by their shares of the volume."""
    mixed = (x * volumes * strengths).sum(-1) / (x * volumes).sum(-1)
    return mixed * eta * (1 - 0.75 * eta) / (1 - eta) ** 2 / _ONSET


class Rods(NamedTuple):
    """By component."""

    strengths: np.ndarray
    volumes: np.ndarray

    def can_order(self, eta: float = _DENSEST_FLUID) -> bool:
        strongest = self.strengths.max(keepdims=True)
        return bool(nearness(strongest, 1, min(eta, _DENSEST_FLUID), np.ones(1)) > NEAR)

    def warn_if_near(self, eta: Any, x: Any) -> None:
        with jax.core.eval_context():
            xp = array_module(eta, x)
            eta, x = xp.asarray(eta), xp.asarray(x)
            if not self.can_order(float(xp.max(eta, initial=0, where=eta < 1))):
                return
            with np.errstate(all="ignore"), jax.numpy_rank_promotion("allow"):
                near = nearness(*self, eta, x) > NEAR
            lowest = float(xp.min(xp.where(near, eta, 1), initial=1))
        if lowest < 1:
            messages.warn(
                f"at eta = {lowest:.3g} these rods are near nematic order or beyond it. HardFluid "
                "is of the isotropic fluid, and its pressure may be too high: see its `uncertainty`"
            )
