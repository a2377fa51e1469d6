"""The lowered derivatives against autograd's, which differentiates the same text as Python."""

import autograd
import autograd.numpy as anp
import numpy as np
import pytest

from likelihood.declaring.parser import expression
from likelihood.lowering.coordinates import Coordinates
from likelihood.lowering.outputs import Lowering
from likelihood.lowering.region import Scales

NAMES = ["a", "b", "c", "d"]
LOWERING = Lowering(Coordinates(NAMES), Scales(*np.outer([0.0, 1, 1, 0], np.ones(4))), dict.fromkeys(NAMES, (0, 1)))
FUNCTIONS = {
    "exp": anp.exp,
    "log": anp.log,
    "sqrt": anp.sqrt,
    "logistic": lambda x: 1 / (1 + anp.exp(-x)),
    "logit": lambda x: anp.log(x / (1 - x)),
}
# Each form keeps a value in (0, 1) there.
FORMS = [
    "{0}*{1}", "{0}*{1}*{0}", "(1 - {0})", "(0.3*{0} + 0.6*{1})", "({0}*{1} + (1 - {0})*{2})", "({0})**2", "({0})**1.7",
    "({0})**({1})", "({0}/({0} + {1}))", "exp(-{0})", "sqrt({0})", "logistic(3*{0} - {1})", "log(1 + {0})",
    "logistic(logit({0}) + 0.5)", "(1 + {0})**-3",
]  # fmt: skip


def generated(random, depth):
    if not depth:
        return random.choice(NAMES)
    return random.choice(FORMS).format(*(generated(random, random.integers(depth)) for _ in range(3)))


def check(texts, theta, first, second):
    def vector(x):
        return anp.array([eval(text, {**FUNCTIONS, **dict(zip(NAMES, x))}) for text in texts])

    outputs = LOWERING.outputs([expression(text, "") for text in texts])
    nodes, state = outputs.program.evaluate(theta)
    slopes, bends = np.zeros((2, *nodes.shape))
    np.add.at(slopes, (slice(None), outputs.nodes), first)
    np.add.at(bends, (slice(None), outputs.nodes), second)
    gradient, hessian = outputs.program.derivatives(state, slopes, bends)
    for i, x in enumerate(theta):
        jacobian = autograd.jacobian(vector)(x)
        curvature = autograd.hessian(lambda x: first @ vector(x))(x) + jacobian.T * second @ jacobian
        ours = nodes[i, outputs.nodes], outputs.with_gradients(theta)[1][i], gradient[i], hessian[i]
        for got, expected in zip(ours, (vector(x), jacobian, first @ jacobian, curvature)):
            np.testing.assert_allclose(got, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("seed", range(40))
def test_generated_expressions(seed):
    random = np.random.default_rng(seed)
    count = 60 if seed < 2 else 3  # Many expressions take the sparse path.
    texts = [generated(random, 4) for _ in range(count)]
    check(texts, random.uniform(0.1, 0.9, (2, 4)), *random.normal(size=(2, count)))


def test_factors_that_are_zero_or_negative():
    texts = ["a*b*c", "a*a*(1 - d)", "(1 - d)*(b - c)*(b - c)*(b - c) + a*b"]
    check(texts, np.array([[0.0, 0.3, 0.6, 1.0], [0.0, 0.0, 0.5, 0.2]]), np.array([1.0, 2, 3]), np.array([4.0, 5, 6]))


def test_a_linked_rate_over_part_of_a_year_is_one_factor():
    texts = ["logistic(a + b)**0.5*c", "logistic(40*a - 90*d)**1.5", "sqrt(1 - logistic(a*b))"]
    check(texts, np.array([[0.2, 0.3, 0.6, 0.9], [0.9, 0.1, 0.5, 0.2]]), np.array([1.0, 2, 3]), np.array([4.0, 5, 6]))
    outputs = LOWERING.outputs([expression("logistic(2000*a - 1000)**0.25", "")])
    assert not outputs.program.layers
    with np.errstate(all="ignore"):
        values, slopes = outputs.with_gradients(np.array([[0.0, 0, 0, 0], [1.0, 0, 0, 0]]))
    assert values.ravel().tolist() == [0, 1] and not slopes.any()
