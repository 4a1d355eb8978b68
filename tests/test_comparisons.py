"""The benchmarks' own arithmetic, on which the manual's comparisons rest."""

import numpy as np
import pytest

from shiftwatch.offline.models.yardstick import YARDSTICK


@pytest.mark.parametrize("power", [0, 0.6])
def test_a_chance_alarm_finds_nothing(power):
    from detector_table import beyond_chance

    rng = np.random.default_rng(21)
    chance, other = rng.geometric(1 / 2000, (2, 20_000))
    caused = np.where(rng.random(20_000) < power, 40, np.inf)
    found = beyond_chance(np.minimum(caused, other), chance)
    assert found[[30, -1]] == pytest.approx([0, power], abs=0.02)


def test_the_peers_whitening_works_and_does_not_look_ahead():
    from false_alarms import whitened

    series = YARDSTICK["ar.9"](np.random.default_rng(21), 5000)
    shocks = whitened(series)
    assert (shocks.std(), np.corrcoef(shocks[1:], shocks[:-1])[0, 1]) == pytest.approx(
        (1, 0), abs=0.06
    )
    assert whitened(series[:2500]) == pytest.approx(shocks[:2500])
