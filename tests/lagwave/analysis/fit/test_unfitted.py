import numpy as np
import pytest

from tests.scenarios import mistakes_in, scalar, solve

DECAY = scalar("-k*y", parameters={"k": 0.5})
BESIDE = {"kind": "fit", "estimate": {}, "data": {"t": [1, 2, 3], "y": [1, None, 0], "new(k*y)": [0.5, 0.25, 0.125]}}


def test_with_nothing_to_estimate_the_model_stands_beside_the_data():
    result, y = solve(DECAY, analysis=BESIDE), np.exp(-0.5 * np.arange(4))
    wanted = {"y": [1, np.nan, 0] - y[1:], "new(k*y)": np.diff(y) + BESIDE["data"]["new(k*y)"]}
    for name, residuals in wanted.items():
        np.testing.assert_allclose(result["residuals"][name], residuals, rtol=1e-7)
    assert result["rss"] == pytest.approx(np.nansum(np.square(list(wanted.values()))))
    assert (result["estimates"], result["bands"], result["warnings"]) == ({}, {}, [])


@pytest.mark.parametrize("more", [{"loss": "poisson"}, {"metrics": ["peak(y)"]}, {"intervals": "profile"}])
def test_what_needs_estimates_is_refused(more):
    (mistake,) = mistakes_in(DECAY, time={}, analysis=BESIDE | more)
    assert "estimate: this is empty" in mistake.detail
