"""The rank belongs to the chain and the design, whichever histories occurred."""

import numpy as np
import pytest

from likelihood.chains.prepared import Spanning
from tests.support.chains import CJS, open_population, recaptured, texts


def sparse_histories(seed, animals):
    return texts(recaptured(np.random.default_rng(seed), np.full((animals, 4), 0.7), np.full((animals, 4), 0.5)))


@pytest.mark.parametrize("animals", [12, 40, 400])
@pytest.mark.parametrize("seed", range(3))
def test_few_histories_or_many_give_the_same_rank(seed, animals):
    """Of k occasions, phi(t) p(t) has 2k - 3 estimable parameters and phi(t) p(.) has k (Lebreton et al. 1992).

    POPAN adds N and k - 1 shares, of which the first is confounded with p1 (Schwarz and Arnason 1996).
    """
    histories = ["10000", "01000", "00100", "00010", *sparse_histories(seed, animals)]
    assert CJS.fit(histories, phi="~time", p="~time").n_estimable == 7
    assert CJS.fit(histories, phi="~time").n_estimable == 5
    everything = open_population(totals="N").fit(histories, phi="~time", p="~time", pent="~time")
    assert everything.n_estimable == 12


def test_no_histories_are_drawn_where_those_observed_give_full_rank(monkeypatch):
    monkeypatch.delattr(Spanning, "__call__")
    assert CJS.fit(sparse_histories(0, 400), phi="~time").n_estimable == 5
    with pytest.raises(TypeError, match="not callable"):
        CJS.fit(sparse_histories(0, 400), phi="~time", p="~time")
