"""What the named rates of a chain are for."""

import likelihood as lk
from likelihood.toolkit import rate_values


def test_the_variables_of_a_rate_come_in_the_same_order_in_every_process():
    chain = lk.Chain(
        transition={"alive": {"alive": "phi", "dead": "rest"}, "dead": {"dead": 1}},
        observation={"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}},
        release={"1": "alive"},
    )
    data = {"site": list("aabbaabb"), "colour": list("abababab"), "group": list("aaaabbbb")}
    model = chain.model(["1101", "1011"] * 4, data=data, phi="~site + new + group + colour")
    orders = {tuple(where) for rate, where in rate_values(model).values() if rate == "phi"}
    assert orders == {("colour", "group", "new", "site")}
