import numpy as np
import pytest
from likelihood.models import Recaptures, Recoveries, recapture, recovery

from likelihood import LikelihoodError


@pytest.mark.parametrize(("family", "kind", "name"), [(recovery, Recoveries, "M1"), (recapture, Recaptures, "H0")])
def test_a_study_too_large_for_memory_is_refused_before_any_work(family, kind, name):
    data = kind(np.triu(np.ones((300, 300))), [1000] * 300)
    for call in family.analyze, lambda data: family.fit(data, name):
        with pytest.raises(LikelihoodError, match="span 4,545,100 intervals"):  # 300 * 301 * 302 / 6
            call(data)
