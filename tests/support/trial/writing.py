"""The choices that a user makes in writing a model down: units, and which of several equal texts."""

import numpy as np
import sympy

from .coordinates import Plain, Polynomial, Shares


def number(value):
    return f"{value:.12g}"


def power(base, exponent):
    return {0: "1", 1: base}.get(exponent, f"{base}^{exponent}")


def product(*factors):
    return "*".join(str(factor) for factor in factors if str(factor) != "1") or "1"


def as_sympy(text, names, functions=None):
    """One of the trial's own texts as sympy reads it, with exact numbers."""
    known = {name: sympy.Symbol(name) for name in names} | {
        "logistic": lambda x: 1 / (1 + sympy.exp(-x)),
        "Phi": lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2,
    }
    return sympy.sympify(text, locals=known | (functions or {}), rational=True)


def expanded(text, names):
    return str(sympy.expand(as_sympy(text, names))).replace("**", "^")


class Writer:
    """Declares parameters with true values, and returns the text that stands for each natural value in a cell."""

    def __init__(self, random):
        self.random, self.groups = random, []
        self.odd_units = random.random() < 0.5

    def choose(self, *options):
        return options[self.random.integers(len(options))]

    def unit(self):
        """A power of ten from 1e-4 to 1e4, in the half of the cases that have odd units."""
        return float(f"1e{self.random.integers(-4, 5)}") if self.odd_units else 1.0

    def in_unit(self, name, unit):
        if unit == 1:
            return name
        return self.choose(f"({name}/{number(unit)})", f"({number(1 / unit)}*{name})")

    def declare(self, name, low, high, bounds, unit, typical=None):
        """A parameter whose natural true value is between `low` and `high`. The cells must allow for its unit."""
        self.groups.append(Plain([name], [unit], [self.random.uniform(low, high)], bounds, typical or (low, high)))
        return name

    def probability(self, name, low=0.15, high=0.85):
        unit = self.unit() if self.random.random() < 0.3 else 1.0
        return self.in_unit(self.declare(name, low, high, (0, 1), unit, (0, 1)), unit)

    def rate(self, name, low, high, unit):
        return self.declare(name, low, high, (0, np.inf), unit, (0, 3 * high))

    def shares(self, names):
        """The texts of these shares and of one more, which is 1 less the others."""
        self.groups.append(Shares(names, self.random.dirichlet(np.full(len(names) + 1, 3.0))[:-1]))
        return [*names, self.choose(f"(1 - {' - '.join(names)})", f"(1 - ({' + '.join(names)}))")]

    def polynomial(self, truth, x):
        """The text of b0 + b1*x + ... at each raw `x`, and the powers of standardised x that `truth` multiplies."""
        names, centre, spread = [f"b{j}" for j in range(len(truth))], x.mean(), np.ptp(x) / 2
        self.groups.append(Polynomial(names, truth, centre, spread))
        forms = ["b0 + b1*{x}"]
        if len(truth) == 3:
            forms = ["b0 + b1*{x} + b2*{x}^2", "b0 + b1*{x} + b2*{square}", "b0 + {x}*(b1 + b2*{x})"]
        form = self.choose(*forms)
        texts = [form.format(x=number(value), square=number(value**2)) for value in x]
        return texts, ((x - centre) / spread) ** np.arange(len(truth))[:, None]

    def logistic(self):
        """Templates for the logistic function of {0}, and for 1 less that."""
        rising = self.choose("logistic({0})", "(1/(1 + exp(-({0}))))", "(exp({0})/(1 + exp({0})))")
        return rising, self.choose(f"(1 - {rising})", "logistic(-({0}))", "(1/(1 + exp({0})))")
