"""The coordinates in which a model is maximised. They are its free parameters, unless those are nearly collinear.

In `b0 + b1*1995 + b2*1995^2` the columns 1, year and year² agree to six digits, so the information matrix loses
twelve. Each such column is replaced by its residual on the columns of unbounded parameters before it, as `poly` does
in R. A bounded parameter stays a coordinate, so the bounds are still a box, unless no fit would be possible.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Array
from .region import Region

# A column is replaced if its residual is less than the first share of it. Below the second, that is worth
# the loss of the box. Below the third, it adds nothing.
_COLLINEAR, _HOPELESS, _ALIASED = 0.03, 3e-4, 3e-15

Form = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Coordinates:
    names: Sequence[str]
    # For each parameter that is not its own coordinate, the linear form in the coordinates that it equals.
    meanings: Mapping[str, Form] = field(default_factory=dict)

    def form(self, form: Form) -> Form:
        """A linear form in the parameters, as one in the coordinates. Its terms cancel, so they are added exactly."""
        if not self.meanings or self.meanings.keys().isdisjoint(form):
            return form
        total: dict[str, Fraction] = {}
        for name, slope in form.items():
            for other, weight in self.meanings.get(name, {name: 1.0}).items():
                total[other] = total.get(other, Fraction()) + Fraction(slope) * Fraction(weight)
        return {name: float(slope) for name, slope in total.items() if slope}

    def _matrix(self) -> Array:
        forms = [self.meanings.get(name, {name: 1.0}) for name in self.names]
        return np.array([[form.get(name, 0.0) for form in forms] for name in self.names])

    def parameters(self, theta: Array) -> Array:
        """The free parameters at `theta[batch, coordinate]`."""
        return theta @ self._matrix() if self.meanings else theta

    def of(self, parameters: Array) -> Array:
        """The inverse of `parameters`."""
        return np.linalg.solve(self._matrix().T, parameters.T).T if self.meanings else parameters

    def at(self, values: Mapping[str, Any]) -> Array:
        """`[1, coordinate]`, from the free parameters by name."""
        return self.of(np.array([[float(values[name]) for name in self.names]]))


def coordinates_for(names: Sequence[str], forms: Sequence[Form], region: Region) -> Coordinates:
    """Coordinates in which the linear `forms` of a model have columns that are far from collinear."""
    either_sign = (region.lower < 0) & (region.upper > 0)
    if (either_sign != region.unbounded).any() and _residuals(names, forms, either_sign, _HOPELESS).meanings:
        return _residuals(names, forms, either_sign, _COLLINEAR)
    return _residuals(names, forms, region.unbounded, _COLLINEAR)


def _residuals(names: Sequence[str], forms: Sequence[Form], unbounded: Array, least: float) -> Coordinates:
    forms = [form for form in forms if len(form.keys() - {""}) > 1]
    if not unbounded.any() or all(abs(slope) == 1 for form in forms for name, slope in form.items() if name):
        return Coordinates(names)
    design = np.array([[form.get(name, 0.0) for name in names] for form in forms])
    # Gram and Schmidt's method. Each axis is kept with the combination of columns that gives it.
    axes, recipes = np.zeros((len(names), len(forms))), np.zeros((len(names), len(names)))
    found, meanings = 0, dict[str, dict[str, float]]()
    for j in np.argsort(~unbounded, kind="stable").tolist():
        residual, recipe = design[:, j], 1.0 * (np.arange(len(names)) == j)
        for _ in range(2):
            along = axes[:found] @ residual
            residual, recipe = residual - along @ axes[:found], recipe - along @ recipes[:found]
        left = np.linalg.norm(residual)
        if left <= _ALIASED * np.linalg.norm(np.abs(design) @ np.abs(recipe)):
            continue
        if left < least * np.linalg.norm(design[:, j]):
            sizes = np.abs(recipe) * np.linalg.norm(design, axis=0)
            for k in np.flatnonzero(sizes > 1e-3 * left).tolist():
                if k != j:
                    meanings.setdefault(names[k], {names[k]: 1.0})[names[j]] = float(recipe[k])
        if unbounded[j]:
            axes[found], recipes[found], found = residual / left, recipe / left, found + 1
    return Coordinates(names, meanings)
