"""Formulas in the columns that the groups came from. The same factors, given by hand as covariates, are the check."""

import numpy as np
import pandas as pd
import pytest
from likelihood.models import Recaptures, read, recapture, recovery

RANDOM = np.random.default_rng(5)
ANIMALS = pd.DataFrame(
    {
        "ch": ["1" + "".join(RANDOM.choice(["0", "1"], 3)) for _ in range(400)],
        "sex": RANDOM.choice(["male", "female"], 400),
        "site": RANDOM.choice(["north end", "south", "west"], 400),
    }
)


def by_hand(data):
    parts = {group: group.split(" ", 1) for group in data.groups}
    return {"a": {group: each[0] for group, each in parts.items()}, "b": {g: each[1] for g, each in parts.items()}}


def test_recaptures_take_the_columns_of_a_file(tmp_path):
    ANIMALS.to_csv(tmp_path / "animals.csv", index=False)
    whole = read(tmp_path / "animals.csv", groups=["sex", "site"])
    for data in whole, whole.select(*whole.groups[1:]):
        fit = recapture.fit(data, phi="~sex + site", p="~new")
        other = recapture.fit(data, phi="~a + b", p="~new", covariates=by_hand(data))
        assert fit.coefficients[:4] == ("phi_Intercept", "phi_sex_male", "phi_site_south", "phi_site_west")
        np.testing.assert_allclose(fit.params, other.params)
        assert fit.predict("phi", sex="male", site="west").estimate[0] == pytest.approx(
            other.predict("phi", a="male", b="west").estimate[0]
        )
    assert recapture.fit(whole, phi="~sex*site").llf == pytest.approx(recapture.fit(whole, phi="~group").llf)


def test_histories_take_the_name_of_their_column():
    data = Recaptures.from_histories(ANIMALS.ch, groups=ANIMALS.sex)
    assert recapture.fit(data, phi="~sex").llf == pytest.approx(recapture.fit(data, phi="~group").llf)


def test_recoveries_take_the_columns_that_are_not_classes(tmp_path):
    banded = RANDOM.integers(2000, 2003, 3000)
    recovered = pd.Series(banded + RANDOM.geometric(0.5, 3000) - 1, dtype="Int64")
    birds = pd.DataFrame(
        {"banded": banded, "recovered": recovered.where((recovered < 2004) & (RANDOM.random(3000) < 0.3))}
    )
    birds = birds.assign(sex=RANDOM.choice(["male", "female"], 3000), age=RANDOM.choice(["adult", "young"], 3000))
    birds.to_csv(tmp_path / "birds.csv", index=False)
    data = read(tmp_path / "birds.csv", groups=["age", "sex"])
    assert recovery.fit(data, S="~age + sex").llf == pytest.approx(recovery.fit(data, S="~age + group").llf)


def test_a_model_predicts_however_it_is_fitted():
    data = Recaptures.from_histories(ANIMALS.ch, groups=ANIMALS.sex)
    fit = recapture.model(data, phi="~sex").constrain("p = 0.5").fit(data.counts, data.released)
    assert fit.predict("phi", sex="male").estimate[0] == pytest.approx(fit.params["phi_male"])
