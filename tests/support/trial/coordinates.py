"""Groups of parameters, and the coordinates in which the judge climbs.

A parameter has three values. The *user's* is in the units of the cells' text. The *natural* one is of order 1, and is
what a kind's numpy function takes. The *coordinates* fill a box, and depend on `lead`, the position of a parameter
that must be a coordinate by itself (its user's value over its unit), so that a profile can hold it. `lead` has an
entry for each point; one outside the group asks for nothing.
"""

import numpy as np


class Plain:
    """Parameters that are their own coordinates. `typical` is the range from which starts are drawn."""

    def __init__(self, names, units, truth, bounds, typical):
        self.names, self.units, self.truth = list(names), list(units), list(truth)
        self.bounds, self.typical = bounds, typical

    def natural(self, z, lead):
        return z

    def coordinates(self, natural, lead):
        return natural

    def user(self, natural):
        """The user's values over their units."""
        return natural

    def from_user(self, user):
        return user

    def _inside(self, lead):
        return np.where((lead >= 0) & (lead < len(self.names)), lead, 0)


class Shares(Plain):
    """Shares that leave a last one, 1 less their sum. Each coordinate is a part of what the earlier ones left."""

    def __init__(self, names, truth):
        super().__init__(names, np.ones(len(names)), truth, (0, 1), (0, 1))

    def natural(self, z, lead):
        first = self._inside(lead)[:, None] == np.arange(len(self.names))
        left, shares = 1 - (z * first).sum(axis=-1), np.empty_like(z)
        for j in range(len(self.names)):
            shares[..., j] = np.where(first[:, j], z[..., j], z[..., j] * left)
            left = np.where(first[:, j], left, left * (1 - z[..., j]))
        return shares

    def coordinates(self, natural, lead):
        first = self._inside(lead)[:, None] == np.arange(len(self.names))
        left, z = 1 - (natural * first).sum(axis=-1), np.empty_like(natural)
        for j in range(len(self.names)):
            z[..., j] = np.where(first[:, j], natural[..., j], natural[..., j] / np.maximum(left, 1e-300))
            left = np.where(first[:, j], left, left - natural[..., j])
        return z


class Polynomial(Plain):
    """Coefficients of 1, x, x^2 ... The natural ones are those of the powers of (x - centre)/spread."""

    def __init__(self, names, truth, centre, spread):
        size, standard = len(names), np.polynomial.Polynomial([-centre / spread, 1 / spread])
        to_raw = np.column_stack([np.pad((standard**j).coef, (0, size - 1 - j)) for j in range(size)])
        units = np.linalg.norm(to_raw, axis=1)
        super().__init__(names, units, truth, (-np.inf, np.inf), (-2, 2))
        self.rows = to_raw / units[:, None]
        self.rotations = np.array([_rotation(row, j) for j, row in enumerate(self.rows)])

    def natural(self, z, lead):
        return (z[..., None] * self.rotations[self._inside(lead)]).sum(axis=-2)

    def coordinates(self, natural, lead):
        return (self.rotations[self._inside(lead)] * natural[..., None, :]).sum(axis=-1)

    def user(self, natural):
        return natural @ self.rows.T

    def from_user(self, user):
        return user @ np.linalg.inv(self.rows).T


def _rotation(row, j):
    """An orthogonal matrix whose row `j` is `row`."""
    others = np.linalg.svd(row[None])[2][1:]
    return np.insert(others, j, row, axis=0)


class SeenClasses(Plain):
    """A share w and the capture rates a and b of two classes, of which only the animals seen are counted.

    The natural share is that among the animals seen. The likelihood is smooth in it where a goes to 0 and w to 1.
    """

    def __init__(self, names, units, truth, occasions):
        super().__init__(names, units, truth, (0, 1), (0, 1))
        self.occasions = occasions

    def _reweighted(self, values, to_seen):
        rates = values[..., 1:, None]
        seen = (rates * (1 - rates) ** np.arange(self.occasions)).sum(axis=-1)
        first, second = (seen[..., 0], seen[..., 1]) if to_seen else (seen[..., 1], seen[..., 0])
        share, result = values[..., 0], values.copy()
        result[..., 0] = share * first / (share * first + (1 - share) * second)
        return result

    def natural(self, z, lead):
        return np.where(lead[:, None] == 0, self.from_user(z), z) if (lead == 0).any() else z

    def coordinates(self, natural, lead):
        return np.where(lead[:, None] == 0, self.user(natural), natural)

    def user(self, natural):
        return self._reweighted(natural, to_seen=False)

    def from_user(self, user):
        return self._reweighted(user, to_seen=True)


class Parameters:
    """All the groups of a model, side by side."""

    def __init__(self, groups):
        self.names = [name for group in groups for name in group.names]
        self.shares = [name for group in groups if isinstance(group, Shares) for name in group.names]
        self.units = np.concatenate([group.units for group in groups])
        self.truth = np.concatenate([group.truth for group in groups])
        self.lower, self.upper = np.array([group.bounds for group in groups for _ in group.names], dtype=float).T
        self.typical = np.array([group.typical for group in groups for _ in group.names], dtype=float).T
        starts = np.cumsum([0] + [len(group.names) for group in groups])
        self._mapped = [(g, slice(i, j)) for g, i, j in zip(groups, starts, starts[1:]) if type(g) is not Plain]

    def _by_group(self, values, convert):
        result = values.copy()
        for group, part in self._mapped:
            result[..., part] = convert(group, values[..., part], part.start)
        return result

    def natural(self, z, lead):
        return self._by_group(z, lambda group, part, start: group.natural(part, lead - start))

    def coordinates(self, natural, lead):
        return self._by_group(natural, lambda group, part, start: group.coordinates(part, lead - start))

    def user(self, natural):
        return self.units * self._by_group(natural, lambda group, part, _: group.user(part))

    def from_user(self, user):
        return self._by_group(user / self.units, lambda group, part, _: group.from_user(part))

    def users_bounds(self):
        """The `bounds` argument of a model. Those that are the default, 0 to 1, are left out."""
        ends = zip(self.names, self.lower * self.units, self.upper * self.units)
        return {
            name: tuple(float(end) if np.isfinite(end) else None for end in (lower, upper))
            for name, lower, upper in ends
            if (lower, upper) != (0, 1)
        }
