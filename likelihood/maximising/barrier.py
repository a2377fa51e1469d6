"""Which of the rates that have run to a bound under a link are pressed there by the data.

On the link's scale the slope of lnL has vanished, whether or not it had one on the rate's own. So all these rates are
pushed inwards at once by a faint logarithmic barrier, as in an interior-point method. One that the data press with a
slope g comes to rest at a distance of weight / g from its bound. One that is on a ridge goes much further.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..lowering.program import Outputs
from .newton import maximise
from .objective import Barrier, Objective, Part

# In units of a rate's range. A product of two rates that is pressed to 0 leaves one of them further off than this.
_PRESSED = 1e-6
# The barrier stands this far beyond the bound, since a shorter distance from 1 has too few digits.
_BEYOND = 1e-11


def pressed(
    objective: Objective, highest: float, theta: Array, rates: Outputs, bound: Array, reach: Array
) -> tuple[Array, Array]:
    """A mask of the `rates` that are pressed to their `bound`; and for each, a point at which it is off that bound.

    The climb is from `theta`. Nothing is pressed if it leads to another peak than that whose lnL is `highest`.
    """
    points = theta.repeat(len(bound), axis=0)
    inward = np.sign(rates.values(theta)[0] - bound)
    weight, pushed = 1e-7 + 1e-10 * objective.size[0], inward != 0
    # A rate that gives way may be what holds another back, so the rest are pushed again without it.
    while pushed.any():
        weights, ends = np.zeros((2, 1, rates.program.size))
        weights[0, rates.nodes[pushed]] = weight
        ends[0, rates.nodes[pushed]] = (bound - inward * _BEYOND * reach)[pushed]
        theta = maximise(objective.plus(Part(rates.program, (Barrier(weights, ends),))), theta).theta
        rise, allowed = objective.evaluate(theta)[0][0] - highest, 10 * weight * len(pushed)
        if rise > -allowed:
            points[pushed] = theta
        if not abs(rise) < allowed:
            return np.zeros_like(pushed), points
        gave_way = pushed & ~(np.abs(rates.values(theta)[0] - bound) < _PRESSED * reach)
        if not gave_way.any():
            break
        pushed &= ~gave_way
    return pushed, points
