"""LiveTest as a detector: what its alarms mean, where its threshold comes from, and refusals."""

import copy
import pickle

import numpy as np
import pytest
from live_scenarios import SCENARIOS
from scipy.stats import binom

from shiftwatch import detectors
from shiftwatch.detectors import LiveTest
from shiftwatch.detectors.live.methods import METHODS
from shiftwatch.offline import DataError

SMALL = {"span": 96, "arl": 300, "every": 12}
every_method = pytest.mark.parametrize("name", METHODS)


def start(name, **changed):
    return LiveTest(name, **SMALL | SCENARIOS[name].options | changed)


def changing(name, seed=3):
    """With the change at 300."""
    return SCENARIOS[name].changing(np.random.default_rng(seed), 700, 300)


@every_method
def test_a_loop_a_batch_a_copy_and_a_saved_state_give_the_same(name):
    rows, batch, loop = changing(name), start(name), start(name)
    changes = []
    for t, row in enumerate(rows):
        loop.update(float(row[0]) if len(row) == 1 else row)
        assert not (loop.drift_detected and loop.warning_detected)
        changes += [loop.change] * loop.drift_detected
        if t in (50, 310):
            loop = detectors.load(loop.dump())
        elif t in (200, 341):
            loop = pickle.loads(pickle.dumps(copy.deepcopy(loop)))
    assert changes == batch.update_many(rows)
    assert loop.dump() == batch.dump()
    assert batch.clone().dump() == start(name).dump()


@every_method
def test_it_finds_its_papers_alternative_and_names_itself(name):
    rng, runs, pvalues = np.random.default_rng(1), 8, []
    for _ in range(runs):
        live = LiveTest(name, arl=2000, every=32, **SCENARIOS[name].options)
        changes = live.update_many(SCENARIOS[name].changing(rng, 900, 400))
        for change in [change for change in changes if change.detected_index >= 400][:1]:
            earliest, latest = change.began_between
            assert earliest <= change.began_index <= latest <= change.detected_index
            assert f"({name}" in change.quantity
            pvalues.append(live.review(change).pvalue)
    # Chance alone would raise an alarm in a fifth of the runs, and confirm one in twenty of those.
    assert len(pvalues) >= binom.ppf(0.01, runs, 0.92)
    assert np.sum(np.array(pvalues) < 0.05) >= 3


@every_method
def test_it_keeps_its_rate(name):
    rng, n = np.random.default_rng(0), 4000
    streams = [draw(rng, n) for draw in list(SCENARIOS[name].quiet.values())[:2]]
    alarms = sum(len(start(name, recalibrate_every=1000).update_many(rows)) for rows in streams)
    assert 0 < alarms <= 1.5 * 2 * n / SMALL["arl"]


@every_method
def test_flat_stretches_ties_and_wild_values_break_nothing(name):
    rng, rows = np.random.default_rng(1), changing(name)
    assert start(name).update_many(np.full_like(rows, 0.1)) == []
    rows = np.round(3 * rows / rows.std(axis=0))
    rows[:110], rows[400:520] = 7, 1e12
    rows[rng.integers(250, 700, size=3), 0] = 1e100, -1e15, 1e-300
    live = start(name, recalibrate_every=350)
    for change in live.update_many(rows):
        assert np.isfinite([change.before, change.after]).all()
        assert 0 < live.review(change).pvalue <= 1
    assert np.isfinite(live.threshold)


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1, 1e9), (1e50, 0)])
def test_units_and_offset_do_not_matter(factor, offset):
    def alarms(rows):
        return [change.detected_index for change in start("robust-cusum").update_many(rows)]

    rows = changing("robust-cusum")
    assert alarms(factor * rows + offset) == alarms(rows) != []


def test_an_alarm_of_a_hypothesis_is_a_change_of_verdict():
    x, noise = np.random.default_rng(0).standard_normal((2, 2000))
    effect = (np.arange(2000) // 700 == 1) * x
    live, verdicts = LiveTest("kvb_wald", arl=1e4), []
    for rows in np.split(np.column_stack([effect + noise, x]), [100, 700, 1400]):
        said = [change.quantity.split("(")[1] for change in live.update_many(rows)]
        verdicts.append((live.rejected, said))
    assert verdicts == [
        (None, []),
        (False, []),
        (True, ["kvb-wald rejects)"]),
        (False, ["kvb-wald no longer rejects)"]),
    ]


def test_recalibration_chooses_the_window_again():
    shocks = np.random.default_rng(0).standard_normal(3000)
    live = LiveTest("robust_cusum", window="ar1", arl=1e5)
    live.update_many(shocks[:300])
    first = live.bandwidths["window"]
    live.update_many(np.convolve(shocks[300:], np.ones(9) / 3, "valid"))
    assert live.bandwidths["window"] == first
    live.recalibrate()
    assert live.bandwidths["window"] > 3 * first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "zhou"}, "choose from robust_cusum"),
        ({"method": "sequential_cusum"}, "SequentialCusum runs that one"),
        ({"method": "jump_test", "span": 10}, "span"),
        ({"method": "jump_test", "feature": "mean"}, "no option feature; .* bandwidth"),
        ({"method": "robust_cusum", "feature": "kurtosis"}, "feature"),
        ({"method": "trend_inference", "normaliser": "hac-iid"}, "normaliser"),
        ({"method": "kvb_wald", "value": object()}, "numbers, text or lists"),
    ],
)
def test_a_bad_option_is_refused_at_once(arguments, message):
    with pytest.raises(DataError, match=message):
        LiveTest(**arguments)


@pytest.mark.parametrize("bad", [np.nan, np.inf, None, "text", [[1.0, 2.0]]])
def test_a_refused_observation_leaves_the_state_as_it_was(bad):
    live = start("shao-zhang")
    live.update_many(changing("shao-zhang")[:100])
    state = live.dump()
    with pytest.raises(DataError):
        live.update(bad)
    assert live.dump() == state
