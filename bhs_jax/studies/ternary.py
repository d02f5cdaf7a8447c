"""The phase diagram of three components."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from bhs_jax._base import checks, messages
from bhs_jax.models.base import Model
from bhs_jax.plots import diagram_plot
from bhs_jax.studies.diagrams import _Diagram, checked_model, how_shown
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.tie_lines import TernaryLines, ternary_lines
from bhs_jax.thermo.ranges import warn_outside

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TernaryDiagram(_Diagram):
    """The stable tie lines of a ternary mixture, in order, from `ternary_diagram`.

    Attributes:
        temperature: of each tie line.
        pressure: likewise.
        x: the mole fractions of the phase that is the more closely packed along most of its curve.
        y: those of the other.
        curve: which unbroken curve the tie line is on, from 0.
        two_liquids: whether both of its phases are liquids.
    """

    two_liquids: np.ndarray
    _lines: TernaryLines

    @property
    def critical_points(self) -> list[np.ndarray]:
        """The mole fractions at each plait point, where two phases become one."""
        return self._lines.plait_points

    @property
    def three_phase_points(self) -> list[np.ndarray]:
        """For each triangle of three phases their mole fractions, the most closely packed first."""
        return self._lines.triangles

    def _draw_curves(self, axes: "Axes") -> None:
        diagram_plot.draw_ternary(axes, self._lines, self._names)

    def _title(self) -> str:
        at = (
            self._units.text(name, getattr(self, name)[0]) for name in ("temperature", "pressure")
        )
        return f"{' + '.join(self._names) or 'Ternary diagram'} at {' and '.join(at)}"

    def _landmarks(self) -> list[str]:
        def text(x: np.ndarray) -> str:
            return f"({', '.join(map('{:.4g}'.format, x))})"

        plaits = [f"plait point: x = {text(x)}" for x in self.critical_points]
        return plaits + [
            f"three phases: x = {', '.join(map(text, x))}" for x in self.three_phase_points
        ]


def ternary_diagram(model: Model, temperature: float, pressure: float) -> TernaryDiagram:
    """The tie lines, plait points and three-phase triangles at one state. It needs no guess.

    The tie lines are chosen to draw well, so the result is not differentiable.

    Args:
        model: a theory of three components, with attraction.
        temperature: kT.
        pressure: in energy per L³.
    """
    ready = checked_model(model, "phase diagram", (temperature, pressure))
    results.require_components(ready, 3, "a ternary diagram")
    given = {"temperature": temperature, "pressure": pressure}
    t, p = (float(checks.scalar(name, checks.positive(name, v))) for name, v in given.items())
    warn_outside(ready.limits, t, np.ones(3))
    lines, shown = ternary_lines(ready, t, p), how_shown(ready)
    if lines.untraced:
        messages.warn(
            f"the diagram is incomplete: {lines.untraced} of its trial feeds were not traced"
        )
    if not lines.x:
        at = f"{shown[0].text('temperature', t)} and {shown[0].text('pressure', p)}"
        raise ValueError(f"at {at} the mixture has one phase at every composition")
    x, y = np.concatenate(lines.x).swapaxes(0, 1)
    numbers = np.repeat(np.arange(len(lines.x)), list(map(len, lines.x)))
    liquids = np.concatenate(lines.two_liquids)
    return TernaryDiagram(
        np.full(len(x), t), np.full(len(x), p), x, y, numbers, *shown, liquids, lines
    )
