"""Signs that a model does not say what its author meant: a row with a slip, or a coefficient kept in [0, 1]."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from ..arrays import Array, numerics
from ..declaring import expressions as ex
from ..declaring.counts import Data
from ..declaring.expressions import Expr
from ..errors import LikelihoodError, listed
from ..maximising.maxima import Maxima, Status
from ..maximising.prepared import Prepared

# So many animals, all seen, are unlikely to be chance.
_MANY = 20
_MOST_TERMS = 500
_LONGEST_SUM = 100
# No probability can take this value and leave the cells valid.
_FAR = 100.0


def cautions(model: Prepared, maxima: Maxima) -> list[str]:
    """Sentences for a warning, and for the summary, about the fit of one data set."""
    sentences = _slip(model, maxima), held_by_default(model, maxima), _unknown_units(maxima)
    return [sentence for sentence in sentences if sentence]


def _unknown_units(maxima: Maxima) -> str:
    """A function that cannot be recorded is searched as if its unbounded parameters were of size 1."""
    problem = maxima.problem
    if not problem.cells.is_traced:
        return ""
    wide = dict(zip(problem.space.free, problem.region.upper - problem.region.lower > 100))
    statuses = zip(problem.space.names, maxima.parameters.status[0])
    lost = [name for name, status in statuses if wide.get(name) and status >= Status.CONFOUNDED]
    if not lost:
        return ""
    return (
        f"The function branches on its parameters or could not be recorded, so the size of {listed(lost)} is unknown, "
        "and the search may have missed the values at which they matter. Give `start_params`, or bounds near the data."
    )


# Rows that do not sum to 1


def checked_data(model: Prepared, counts: Any, released: Any) -> tuple[Prepared, Data]:
    """As `Prepared.for_data`. If a row needs a total and has none, the error says what the row sums to."""
    try:
        return model.for_data(counts, released)
    except LikelihoodError:
        if not model.is_ordinary:
            raise
        model.layout.table(counts)
        missing = np.isnan(model.layout.totals(released)) & ~model.layout.complete
        if missing.any():
            raise _missing_total(model, int(missing.argmax())) from None
        raise


def _missing_total(model: Prepared, row: int) -> LikelihoodError:
    """The error for a row that does not sum to 1 and has no number released."""
    layout = model.layout
    if layout.complete.any():
        advice = "Other rows do, so it was probably meant to be complete: check its cells."
    else:
        advice = "If it was meant to be complete, as a tree is, check its cells."
    return LikelihoodError(
        f"{layout.shape.place(row)}: its cells do not sum to 1 but to {_row_sum(model, row)}. {advice} "
        "If some animals are never seen, their number is needed: give `released`, or if it is unknown declare "
        "the model with `conditional=True` or `totals`."
    )


def _slip(model: Prepared, maxima: Maxima) -> str:
    """Rows of several cells that leave room for the never-seen, when the counts leave none."""
    layout, data, released = model.layout, maxima.data, maxima.data.released[0]
    never_seen = layout.columns == layout.shape.size[1]
    if not model.is_ordinary or data.counts[0, never_seen].all():
        return ""
    open_rows = ~layout.complete & (released > 0)
    full = open_rows & (layout.spread(data.counts[0], 0.0)[:, -1] == 0) & (layout.possible[:, :-1].sum(axis=1) > 1)
    everywhere = (full == open_rows).all()
    if layout.complete.any():
        full &= everywhere | (released >= _MANY)
    else:
        full &= everywhere and released.sum() >= _MANY
    if not full.any():
        return ""
    # A last cell that is left off may be empty by chance: then the fit expects few there, and is not forced to.
    with numerics():
        expected = _tables(model, maxima.theta)[0, :, -1] * released
    if not maxima.tight_conditions(0) and (maxima.parameters.status <= Status.FIXED).all() and expected[full].sum() < 3:
        return ""
    first, *others = np.flatnonzero(full).tolist()
    also = f" The same holds for row {listed(map(layout.shape.number, others))}." if others else ""
    return (
        f"{layout.shape.place(first)} was probably meant to be complete: its counts add up to the number released, "
        f"but its cells sum to {_row_sum(model, first)}, not to 1.{also} Check the cells. As they stand, the fit "
        "takes it as observed that none went unseen."
    )


def _row_sum(model: Prepared, row: int) -> str:
    """As a formula where that is short, and otherwise as a number."""
    cells = [entry for (i, _), entry in model.matrix.entries.items() if i == row]
    if cells and model.matrix.source is None and not any(map(ex.is_long, cells)):
        total = ex.add(cells)
        texts = [ex.as_text(total)]
        if _terms(total) <= _MOST_TERMS:
            texts.append(str(sympy.expand(total.doit())).replace("**", "^"))
        if len(text := min(texts, key=len)) <= _LONGEST_SUM:
            return text
    with numerics():
        seen = _tables(model, model.bounded.ranks.points[:1])[0, row, :-1].sum()
    return f"a function of the parameters that is {seen:.6g} at one trial point"


def _terms(expr: Expr) -> float:
    """No fewer than the terms of the expression when it is multiplied out."""
    parts = [_terms(part) for part in expr.args]
    if expr.is_Add:
        return sum(parts)
    if expr.is_Pow and expr.exp.is_Number and parts[0] <= _MOST_TERMS:
        power = min(math.ceil(abs(float(expr.exp))), _MOST_TERMS)
        return float(min(math.comb(power + int(parts[0]) - 1, power), _MOST_TERMS + 1))
    return math.prod(parts)


def _tables(model: Prepared, points: Array) -> Array:
    return model.layout.spread(model.bounded.probabilities(points), 0.0)


# Default bounds on what is not a probability


def held_by_default(model: Prepared, maxima: Maxima) -> str:
    """A sentence if the likelihood rises once the default bounds are lifted from what is not a probability."""
    space = model.space
    if not maxima.problem.bounded or all(name in space.declared for name in space.free):
        return ""
    status = dict(zip(space.names, maxima.parameters.status[0].tolist()))
    stuck = [name for name in space.free if name not in space.declared and status[name] > Status.FIXED]
    if not stuck:
        return ""
    on_bound = [name for name in stuck if status[name] == Status.ON_BOUND]
    suspects = {*model.declaration.held_like_rates, *_valid_far_out(model, on_bound)}
    if suspects.isdisjoint(stuck):
        return ""
    names = [name for name in space.names if name in suspects]
    try:
        lifted = model.redeclared(model.declaration.constrained((), dict.fromkeys(names, (None, None)), None)).bounded
    except LikelihoodError:  # The cells are not defined so far out.
        held = [name for name in on_bound if name in suspects]
    else:
        freed = Maxima(lifted, maxima.data)
        if not freed.llf[0] > maxima.llf[0] + 1e-6:
            return ""
        with numerics():
            values = dict(zip(space.names, lifted.reported.values(freed.theta)[0]))
        outside = [name for name in names if not 0 <= values[name] <= 1]
        held = [name for name in outside if name in stuck] or outside
    return default_bounds_hold(held, names) if held else ""


def default_bounds_hold(held: Sequence[str], names: Sequence[str]) -> str:
    return (
        f"The default bounds [0, 1] hold {listed(held)}, which the cells use as a coefficient and not as a "
        f"probability, so the estimates are not those of the free model. {how_to_lift(names)}"
    )


def how_to_lift(names: Sequence[str]) -> str:
    pairs = listed(f'"{name}": (None, None)' for name in names)
    return (
        f"Lift them with bounds={{{pairs}}}, or (0, None) for what cannot be negative; in a model file, "
        f"bounds = {{ {names[0]} = [-inf, inf] }}. If [0, 1] is meant, give that."
    )


def _valid_far_out(model: Prepared, names: list[str]) -> list[str]:
    """Those of some free parameters that can be far above 1 while every cell is still a probability."""
    if not names or not model.is_ordinary:
        return []
    generic = model.bounded.ranks.points
    points = np.tile(generic, (len(names), 1, 1))
    points[np.arange(len(names)), :, [model.space.free.index(name) for name in names]] = _FAR
    with numerics():
        tables = _tables(model, points.reshape(-1, generic.shape[1]))
    valid = (np.abs(tables.sum(axis=2) - 1) < 1e-9).all(axis=1) & (tables >= 0).all(axis=(1, 2))
    return [name for name, fine in zip(names, valid.reshape(len(names), -1)) if fine.all()]
