"""The kinds of model in the trial. Each is written twice: as a user's text, and in numpy for the judge.

To add a kind, write a function from a `Writer` to a `Design`, and mark it `@kind`. Its numpy function takes the
natural values in the order of their declaration, each a column with a row for each point, and gives the cells as
`[point, row, column]`, or flattened to `[point, cell]`. It must be a valid multinomial throughout the bounds, lose no
digits there, and take complex numbers, by which it is differentiated.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np
from scipy import special

from .coordinates import SeenClasses
from .writing import number, power, product

KINDS = {}


@dataclass(frozen=True)
class Design:
    cells: list  # A rectangle of texts, with None for a cell that cannot occur.
    probabilities: Callable
    rank: int
    complete: bool  # Whether the rows sum to 1.
    expandable: bool = False  # Whether the cells are polynomials short enough to multiply out.
    class_rates: tuple = ()  # The names of the rates of a mixture's classes, whose labels are arbitrary.
    forms: tuple = (*["text"] * 10, "sympy", "function")  # One is drawn: how the cells are handed over.
    chances_seen: Callable | None = None  # Like `probabilities`: under a conditional likelihood, of being seen at all.
    far_starts: tuple = ()


def kind(function):
    KINDS[function.__name__] = function
    return function


# Functions of x + ih for a vanishing h: the value, plus ih times the derivative.


def logistic(x):
    value = special.expit(x.real)
    return value + 1j * x.imag * value * special.expit(-x.real) if np.iscomplexobj(x) else value


def normal(x):
    value = special.ndtr(x.real)
    return value + 1j * x.imag * np.exp(-(x.real**2) / 2) / np.sqrt(2 * np.pi) if np.iscomplexobj(x) else value


def mean_survival(x):
    """(1 - exp(-x))/x, which is the integral of exp(-xt) from 0 to 1."""
    value = special.exprel(-x.real)
    return value - 1j * x.imag * special.hyp1f1(2, 3, -x.real) / 2 if np.iscomplexobj(x) else value


def columns(*cells):
    return np.stack(np.broadcast_arrays(*cells), axis=-1)


def binomial(n, p):
    k = np.arange(n + 1)
    return special.comb(n, k) * p**k * (1 - p) ** (n - k)


def binomial_text(n, k, p):
    return product(power(p, k), power(f"(1-{p})", n - k))


def mixed_text(n, k, shares, rates, factored):
    terms = [product(share, binomial_text(n, k, rate)) for share, rate in zip(shares, rates)]
    if factored:
        return product(comb(n, k), f"({' + '.join(terms)})")
    return " + ".join(product(comb(n, k), term) for term in terms)


def history_text(history, rates):
    return product(*(rate if seen else f"(1-{rate})" for seen, rate in zip(history, rates)))


def history_probability(histories, rates):
    result = 1
    for seen, rate in zip(np.transpose(histories), rates):
        result = result * np.where(seen, rate, 1 - rate)
    return result


@kind
def mixture(w):
    """Two to four binomials. Their first n moments are all that n trials can show."""
    classes = w.choose(2, 2, 2, 2, 2, 2, 3, 3, 3, 4)
    n = w.choose(2, 3, 4, 5, 6, 8, 12, 20) if classes == 2 else w.choose(8, 12, 20)
    shares = w.shares([f"w{i}" for i in range(1, classes)])
    rates = [w.probability(f"p{i + 1}", (i + 0.1) / classes, (i + 0.8) / classes) for i in range(classes)]
    factored = w.choose(True, False)

    def probabilities(*values):
        shares = [*values[: classes - 1], 1 - sum(values[: classes - 1])]
        return sum(share * binomial(n, rate) for share, rate in zip(shares, values[classes - 1 :]))

    cells = [[mixed_text(n, k, shares, rates, factored) for k in range(n + 1)]]
    names = tuple(f"p{i + 1}" for i in range(classes))
    return Design(cells, probabilities, min(2 * classes - 1, n), complete=True, expandable=n <= 6, class_rates=names)


def truncated_binomial(n, p):
    """Given at least one success, with the common factor p cancelled."""
    k = np.arange(1, n + 1)
    terms = special.comb(n, k) * p ** (k - 1) * (1 - p) ** (n - k)
    return terms / terms.sum(axis=-1, keepdims=True)


def conditional_mixture_design(w, n, units=(1.0, 1.0, 1.0)):
    truth = w.random.uniform([0.3, 0.05, 0.4], [0.8, 0.3, 0.8])
    w.groups.append(SeenClasses("wab", units, truth, n))
    share, a, b = map(w.in_unit, "wab", units)
    seen = w.choose(
        f"(1 - {share}*(1-{a})^{n} - (1-{share})*(1-{b})^{n})",
        f"({share}*(1 - (1-{a})^{n}) + (1-{share})*(1 - (1-{b})^{n}))",
    )
    cells = [[f"{mixed_text(n, k, [share, f'(1-{share})'], [a, b], True)}/{seen}" for k in range(1, n + 1)]]

    def probabilities(share, a, b):
        return share * truncated_binomial(n, a) + (1 - share) * truncated_binomial(n, b)

    return Design(cells, probabilities, min(3, n - 1), complete=True, class_rates=("a", "b"))


@kind
def conditional_mixture(w):
    """How often each animal was caught, of those caught at all, when there are two classes."""
    return conditional_mixture_design(w, w.choose(4, 5, 6, 6, 8, 12, 18), (1.0, *[w.choose(1.0, w.unit())] * 2))


@kind
def latent_classes(w):
    """Tests with no gold standard, in one population or in several (Hui and Walter's design)."""
    tests, populations = w.choose((2, 1), (2, 2), (2, 2), (2, 3), (3, 1), (3, 1), (3, 2), (4, 1))
    prevalences = [
        w.probability(f"w{i + 1}", (i + 0.2) / populations, (i + 0.7) / populations) for i in range(populations)
    ]
    hits = [w.probability(f"a{j + 1}", 0.7, 0.95) for j in range(tests)]
    alarms = [w.probability(f"b{j + 1}", 0.05, 0.3) for j in range(tests)]
    results = list(itertools.product([1, 0], repeat=tests))
    cells = [
        [f"{share}*{history_text(r, hits)} + (1-{share})*{history_text(r, alarms)}" for r in results]
        for share in prevalences
    ]

    def probabilities(*values):
        shares, rates = np.stack(values[:populations], axis=1), values[populations:]
        ill, well = history_probability(results, rates[:tests]), history_probability(results, rates[tests:])
        return shares * ill[:, None] + (1 - shares) * well[:, None]

    rank = min(populations + 2 * tests, populations * (2**tests - 1))
    return Design(cells, probabilities, rank, complete=True, expandable=tests <= 3)


@kind
def tree(w):
    """Recognition with two high thresholds under several biases, or the clustering of pairs in recall."""
    if w.random.random() < 0.35:
        return pair_clustering(w)
    biases = w.choose(1, 2, 3, 5)
    old, new = w.probability("Do"), w.probability("Dn")
    cells = []
    for i in range(biases):
        g = w.probability(f"g{i + 1}", (i + 0.2) / biases, (i + 0.8) / biases)
        cells.append([f"{old} + (1-{old})*{g}", f"(1-{old})*(1-{g})"])
        cells.append([f"(1-{new})*{g}", w.choose(f"{new} + (1-{new})*(1-{g})", f"1 - (1-{new})*{g}")])

    def probabilities(old, new, *guesses):
        g = np.hstack(guesses)
        return columns(old + (1 - old) * g, (1 - old) * (1 - g), (1 - new) * g, new + (1 - new) * (1 - g))

    return Design(cells, probabilities, min(2 + biases, 2 * biases), complete=True, expandable=True)


def pair_clustering(w):
    c, r, u = map(w.probability, "cru")
    cells = [[f"{c}*{r}", f"(1-{c})*{u}^2", f"2*(1-{c})*{u}*(1-{u})", f"{c}*(1-{r}) + (1-{c})*(1-{u})^2"]]

    def probabilities(c, r, u):
        return columns(c * r, (1 - c) * u**2, 2 * (1 - c) * u * (1 - u), c * (1 - r) + (1 - c) * (1 - u) ** 2)

    return Design(cells, probabilities, 3, complete=True, expandable=True)


@kind
def allele_frequencies(w):
    """Codominant alleles and one recessive, as in the ABO groups; or all codominant, with inbreeding."""
    visible, inbred = w.choose(2, 2, 3, 4), w.random.random() < 0.35
    *p, last = w.shares(list("pqrs"[:visible]))
    pairs = list(itertools.combinations(range(visible + 1 if inbred else visible), 2))
    if inbred:
        p, f = [*p, last], w.probability("f", 0.0, 0.3)
        alike = [f"{x}^2*(1-{f}) + {x}*{f}" for x in p]
        unlike = [f"2*{p[i]}*{p[j]}*(1-{f})" for i, j in pairs]
    else:
        form = w.choose("{0}^2 + 2*{0}*{1}", "{0}*({0} + 2*{1})")
        alike = [*(form.format(x, last) for x in p), f"{last}^2"]
        unlike = [f"2*{p[i]}*{p[j]}" for i, j in pairs]
    first, second = np.transpose(pairs)

    def probabilities(*values):
        last = 1 - sum(values[:visible])
        p = np.hstack([*values[:visible], last])
        if inbred:
            f = values[-1]
            return np.hstack([2 * p[:, first] * p[:, second] * (1 - f), p**2 * (1 - f) + p * f])
        return np.hstack([2 * p[:, first] * p[:, second], p[:, :-1] * (p[:, :-1] + 2 * last), last**2])

    return Design([unlike + alike], probabilities, visible + inbred, complete=True, expandable=True)


def conditional_removal(w, passes):
    p = w.probability("p", 0.05, 0.6)
    caught = [product(p, power(f"(1-{p})", j)) for j in range(passes)]
    total = w.choose(f"(1 - (1-{p})^{passes})", f"({' + '.join(caught)})")

    def probabilities(p):
        left = (1 - p) ** np.arange(passes)
        return left / left.sum(axis=-1, keepdims=True)

    return Design([[f"{cell}/{total}" for cell in caught]], probabilities, 1, complete=True)


def removal_by_effort(w, passes):
    effort, unit = w.random.integers(5, 20, passes) / 10, w.unit()
    before, q = np.cumsum(effort) - effort, w.rate("q", 0.05, 0.7, 1 / unit)
    form = w.choose("exp(-{q}*{0})*(1 - exp(-{q}*{1}))", "(exp(-{q}*{0}) - exp(-{q}*{2}))")
    total = f"(1 - exp(-{q}*{number(effort.sum() * unit)}))"
    cells = [
        f"{form.format(*map(number, unit * np.array([b, e, b + e])), q=q)}/{total}" for b, e in zip(before, effort)
    ]

    def probabilities(q):
        caught = np.exp(-q * before) * effort * mean_survival(q * effort)
        return caught / caught.sum(axis=-1, keepdims=True)

    return Design([cells], probabilities, 1, complete=True)


def removal_of_known_number(w, passes):
    a, p = w.probability("a", 0.5, 0.98), w.probability("p", 0.1, 0.6)
    cells = [[product(a, p, power(f"(1-{p})", j)) for j in range(passes)]]
    return Design(cells, lambda a, p: a * p * (1 - p) ** np.arange(passes), 2, complete=False, expandable=True)


@kind
def removal(w):
    """Catches in successive passes: given the total, with equal or unequal effort, or of a known number."""
    return w.choose(conditional_removal, removal_by_effort, removal_of_known_number)(w, w.choose(2, 3, 3, 4, 6))


@kind
def occupancy(w):
    """Sites in one or more habitats, by the number of detections or by their whole history."""
    habitats, by_visit = w.choose(1, 1, 2, 3), w.choose(True, False)
    visits = w.choose(1, 2, 3, 3, 4) if by_visit else w.choose(2, 3, 5, 8)
    used = [w.probability(f"psi{i + 1}", 0.2, 0.95) for i in range(habitats)]
    rates = [w.probability(f"p{j + 1}", 0.1, 0.7) for j in range(visits if by_visit else 1)]
    histories = list(itertools.product([1, 0], repeat=visits))
    if by_visit:
        found = [history_text(history, rates) for history in histories]
    else:
        found = [product(comb(visits, k), binomial_text(visits, k, rates[0])) for k in range(visits, -1, -1)]
    cells = [[*(f"{psi}*{cell}" for cell in found[:-1]), f"{psi}*{found[-1]} + 1 - {psi}"] for psi in used]

    def probabilities(*values):
        psi, rates = np.stack(values[:habitats], axis=1), values[habitats:]
        if_used = history_probability(histories, rates) if by_visit else binomial(visits, rates[0])[:, ::-1]
        return psi * if_used[:, None] + (1 - psi) * (np.arange(len(found)) == len(found) - 1)

    rank = habitats if visits == 1 else habitats + len(rates)
    return Design(cells, probabilities, rank, complete=True, expandable=visits <= 5)


def length_curve(w, lengths, unit, ceiling):
    """`lengths` are natural, about one apart; the text has them times `unit`."""
    low, high = np.quantile(lengths, [0.3, 0.7])
    w.declare("L50", low, high, (0, np.inf), unit, (lengths[0], lengths[-1]))
    w.rate("d", 0.4, 1.2, unit)
    rising, falling = w.logistic()
    if ceiling:
        rising = f"{w.probability('u', 0.4, 0.95)}*{rising}"
        falling = f"1 - {rising}"
    cells = [[form.format(f"({number(x * unit)} - L50)/d") for form in (rising, falling)] for x in lengths]

    def probabilities(middle, width, u=1):
        x = (lengths - middle) / (width + 1e-100)
        return columns(u * logistic(x), 1 - u + u * logistic(-x))

    return Design(cells, probabilities, 3 if ceiling else 2, complete=True)


@kind
def logistic_in_length(w):
    """Selectivity or maturity by length, with or without a ceiling."""
    lengths = w.choose(2, 6, 12) + np.arange(w.choose(4, 5, 7, 10), dtype=float)
    return length_curve(w, lengths, 50 * w.unit(), ceiling=w.random.random() < 0.65)


@kind
def calendar_year(w):
    """A logit that is linear or quadratic in the year as the calendar gives it."""
    years = w.choose(1950, 1987, 2010) + w.choose(1, 1, 2, 5) * np.arange(w.choose(4, 6, 10, 15))
    texts, powers = w.polynomial(w.random.uniform(-1.2, 1.2, w.choose(2, 3, 3)), years * w.unit())
    forms = w.logistic()

    def probabilities(*coefficients):
        x = np.hstack(coefficients) @ powers
        return columns(logistic(x), logistic(-x))

    return Design([[form.format(x) for form in forms] for x in texts], probabilities, len(powers), complete=True)


@kind
def saturating_curve(w):
    """A hyperbola or an exponential that rises to a ceiling with dose or effort."""
    doses, unit = w.choose(0.125, 0.25, 0.5) * 2.0 ** np.arange(w.choose(3, 4, 6)), w.unit()
    u, hyperbolic = w.probability("u", 0.4, 0.95), w.choose(True, False)
    if hyperbolic:
        w.rate("h", 0.3, 2, unit)
        form = w.choose("{u}*{x}/(h + {x})", "{u}/(1 + h/{x})", "{u}*(1 - h/(h + {x}))")
    else:
        w.rate("k", 0.3, 2, 1 / unit)
        form = w.choose("{u}*(1 - exp(-k*{x}))", "{u} - {u}*exp(-k*{x})")

    def probabilities(u, shape):
        return u * doses / (shape + doses) if hyperbolic else -u * np.expm1(-shape * doses)

    return Design([[form.format(u=u, x=number(x * unit))] for x in doses], probabilities, 2, complete=False)


def illness_and_death(w, times, unit):
    """The well fall ill at the rate a and die at b; the ill die at c. Each row is looked at once."""
    for name in "abc":
        w.rate(name, 0.05, 0.4, 1 / unit)
    fell_ill = w.choose(
        "a/(a+b-c)*(exp(-c*{t}) - exp(-(a+b)*{t}))",
        "a*(exp(-(a+b)*{t}) - exp(-c*{t}))/(c-a-b)",
        "a*exp(-c*{t})*(1 - exp(-(a+b-c)*{t}))/(a+b-c)",
    )
    cells = []
    for t in map(number, times * unit):
        cells += [[f"exp(-(a+b)*{t})", fell_ill.format(t=t)], [None, f"exp(-c*{t})"]]

    def probabilities(a, b, c):
        slower = np.where((a + b).real < c.real, a + b, c)
        difference = np.where((a + b).real < c.real, c - a - b, a + b - c)
        ill = a * times * np.exp(-slower * times) * mean_survival(difference * times)
        return columns(np.exp(-(a + b) * times), ill, 0, np.exp(-c * times))

    return Design(cells, probabilities, 3, complete=False)


def catch_equation(w, years, unit):
    """Tags returned under fishing mortality q times effort, and natural mortality M."""
    effort, releases = w.random.integers(5, 20, years) / 10, w.choose(1, 2, years)
    w.rate("q", 0.1, 0.5, 1 / unit)
    time_unit = w.unit()
    natural = w.in_unit(w.rate("M", 0.05, 0.4, time_unit), time_unit)
    fishing = [f"q*{number(e * unit)}" for e in effort]
    total = [f"({f} + {natural})" for f in fishing]

    def cell(i, j):
        alive = [f"exp(-{z})" for z in total[i:j]]
        return product(*alive, f"{fishing[j]}/{total[j]}*(1 - exp(-{total[j]}))")

    def probabilities(q, natural):
        z = q * effort + natural
        before, later = np.cumsum(z, axis=1) - z, np.triu(np.ones((releases, years)))
        alive = np.exp(later * (before[:, :releases, None] - before[:, None]))
        return later * alive * (q * effort * mean_survival(z))[:, None]

    cells = [[cell(i, j) if j >= i else None for j in range(years)] for i in range(releases)]
    return Design(cells, probabilities, 2, complete=False)


@kind
def instantaneous_rates(w):
    """Competing risks in continuous time."""
    if w.random.random() < 0.6:
        return illness_and_death(w, np.array(w.choose([2.0], [1.0, 3.0], [0.5, 2.0, 4.0])), w.unit())
    return catch_equation(w, w.choose(2, 3, 5), w.unit())


@kind
def tag_loss(w):
    """Animals with two tags, each kept at first with probability r and then shed at the rate L."""
    times, unit = np.arange(1.0, 1 + w.choose(2, 3, 5)), w.unit()
    r, _ = w.probability("r", 0.7, 1.0), w.rate("L", 0.02, 0.4, 1 / unit)
    kept = [f"({r}*exp(-L*{number(t * unit)}))" for t in times]
    if w.choose(True, False):
        forms = w.choose(
            ("{0}^2/(1 - (1-{0})^2)", "2*{0}*(1-{0})/(1 - (1-{0})^2)"), ("{0}/(2 - {0})", "2*(1-{0})/(2 - {0})")
        )

        def given_recovery(r, shedding):
            q = r * np.exp(-shedding * times)
            return columns(q / (2 - q), 2 * (1 - q) / (2 - q))

        return Design([[form.format(q) for form in forms] for q in kept], given_recovery, 2, complete=True)

    s, f = w.probability("S", 0.4, 0.8), w.probability("f", 0.2, 0.7)
    forms = "{0}^2", w.choose("2*{0}*(1-{0})", "(2*{0} - 2*{0}^2)")
    row = [product(power(s, j), f"(1-{s})", f, form.format(q)) for j, q in enumerate(kept) for form in forms]

    def probabilities(r, shedding, s, f):
        q, recovered = r * np.exp(-shedding * times), s ** np.arange(len(times)) * (1 - s) * f
        return columns(recovered * q**2, recovered * 2 * q * (1 - q))

    return Design([row], probabilities, 4, complete=False)


@kind
def two_state_array(w):
    """First recaptures by occasion and site, for releases at two sites. One interval shows only four products."""
    intervals = w.choose(1, 2, 2, 3, 3, 4)
    s = [w.probability(name, 0.5, 0.95) for name in ("SA", "SB")]
    move = [w.probability(name, 0.1, 0.5) for name in ("mAB", "mBA")]
    p = [w.probability(name, 0.3, 0.9) for name in ("pA", "pB")]
    step = [[f"{s[i]}*(1-{move[i]})" if i == j else f"{s[i]}*{move[i]}" for j in (0, 1)] for i in (0, 1)]
    first_seen = [[], []]
    for i in (0, 1):
        there = step[i]
        for _ in range(intervals):
            first_seen[i] += [f"{there[j]}*{p[j]}" for j in (0, 1)]
            there = [f"({' + '.join(f'{there[k]}*(1-{p[k]})*{step[k][j]}' for k in (0, 1))})" for j in (0, 1)]
    cells = [[None] * (2 * t) + first_seen[i][: 2 * (intervals - t)] for t in range(intervals) for i in (0, 1)]

    def probabilities(sa, sb, ab, ba, pa, pb):
        step = columns(sa * (1 - ab), sa * ab, sb * ba, sb * (1 - ba)).reshape(-1, 2, 2)
        p, there = columns(pa, pb), step
        array = np.zeros((len(step), intervals, 2, intervals, 2), step.dtype)
        for lag in range(intervals):
            for t in range(intervals - lag):
                array[:, t, :, t + lag] = there * p
            there = (there * (1 - p)) @ step
        return array

    return Design(cells, probabilities, 4 if intervals == 1 else 6, complete=False, expandable=intervals <= 2)


PROBIT_FORMS = ("text", "sympy", "function")


def signal_detection(w, criteria):
    units = [w.unit() for _ in range(criteria + 1)]
    d = w.in_unit(w.declare("d", 0.5, 3, (-np.inf, np.inf), units[0]), units[0])
    no, cells = w.choose("1 - Phi({})", "Phi(-({}))"), []
    for i, unit in enumerate(units[1:], start=1):
        c = w.in_unit(w.declare(f"c{i}", -0.7, 0.7, (-np.inf, np.inf), unit), unit)
        cells += [[f"Phi({x})", no.format(x)] for x in (f"{d}/2 - {c}", f"-{d}/2 - {c}")]

    def probabilities(d, *criteria):
        x = columns(d / 2 - np.hstack(criteria), -d / 2 - np.hstack(criteria))
        return columns(normal(x), normal(-x))

    return Design(cells, probabilities, criteria + 1, complete=True, forms=PROBIT_FORMS)


@kind
def probit(w):
    """Signal detection; or response to a dose, with or without a natural response."""
    if w.random.random() < 0.35:
        return signal_detection(w, w.choose(1, 1, 2, 3))
    doses = (w.choose(1, 5, 30) + np.arange(w.choose(4, 5, 8))) * w.unit()
    texts, powers = w.polynomial(w.random.uniform([-0.6, 0.7], [0.6, 2.2]), doses)
    forms = ["Phi({0})", w.choose("(1 - Phi({0}))", "Phi(-({0}))")]
    spontaneous = w.choose(True, False)
    if spontaneous:
        c = w.probability("c", 0.03, 0.3)
        forms = [f"{c} + (1-{c})*{forms[0]}", f"(1-{c})*{forms[1]}"]

    def probabilities(b0, b1, c=0):
        x = np.hstack([b0, b1]) @ powers
        return columns(c + (1 - c) * normal(x), (1 - c) * normal(-x))

    cells = [[form.format(x) for form in forms] for x in texts]
    return Design(cells, probabilities, 3 if spontaneous else 2, complete=True, forms=PROBIT_FORMS)
