import mpmath
import numpy as np
import pytest
from support import REFERENCE

import pwnum


def _arguments(case):
    theta = [complex(*angle) if isinstance(angle, list) else angle for angle in case["theta"]]
    return (*(case[name] for name in ("d", "pi", "rho", "sigma", "mu")), theta)


@pytest.mark.parametrize("kind", ["graviton", "two-row", "low-d", "spinor", "many-row", "complex"])
def test_reference_values(kind):
    assert len(REFERENCE) == 290
    cases = [case for case in REFERENCE if case["kind"] == kind]
    assert cases
    for case in cases:
        fast = pwnum.matrix_element(*_arguments(case))
        precise = pwnum.matrix_element(*_arguments(case), digits=30)
        with mpmath.workdps(40):
            truth = np.array(
                [mpmath.mpc(*pair) for pair in zip(case["re"], case["im"], strict=True)]
            )
            assert max(abs(fast - truth) / case["scale"]) <= 1e-15 * (case["pi"][0] + 100), case
            assert max(abs(precise - truth) / case["scale"]) <= 1e-28, case
