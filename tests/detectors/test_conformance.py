"""What must hold for every detector."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from detector_scenarios import ALTERNATIVES, after
from hypothesis import given, settings
from hypothesis import strategies as st
from river import datasets, drift, naive_bayes

from shiftwatch import detectors
from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.detectors.conformance import CHECKS
from shiftwatch.offline import DataError

N = 1100
CHANGING = {name: make for name, (_, make) in ALTERNATIVES.items()} | {
    "mean": lambda r, n: (r.standard_normal(n) + 2 * after(n),),
    "variance": lambda r, n: (r.standard_normal(n) * (1 + 2 * after(n)),),
    "shock": lambda r, n: (r.standard_normal(n) + 20 * (np.arange(n) == 500),),
    "episode": lambda r, n: (r.standard_normal(n) + 4 * (np.arange(n) // 20 == 25),),
    "stuck": lambda r, n: (np.where(np.arange(n) // 20 == 25, 0.3, r.standard_normal(n)),),
    "season": lambda r, n: (
        r.standard_normal(n) + np.where(after(n), 2, 8) * np.sin(np.arange(n) * np.pi / 6),
    ),
    "persistence": lambda r, n: (
        np.where(after(n), r.standard_normal(n).cumsum(), 0) + r.random(n),
    ),
}

pytestmark = pytest.mark.parametrize("name", DETECTORS)


def stream(name, n=N):
    return CHANGING[name](np.random.default_rng(3), n)


def part(columns, start, stop):
    return [column[start:stop] for column in columns]


def dates(changes):
    return [(c.detected_index, c.began_index, c.began_between, c.direction) for c in changes]


@pytest.mark.parametrize("check", CHECKS)
def test_it_conforms(name, check):
    check(DETECTORS[name](recalibrate_every=400), list(stream(name)))


def test_update_returns_nothing_as_in_river(name):
    detector = DETECTORS[name](recalibrate_every=400)
    assert all(detector.update(*row) is None for row in zip(*stream(name), strict=True))


def test_a_clone_keeps_its_arl_and_seed(name):
    detector = DETECTORS[name](arl=500, seed=4)
    detector.update_many(*stream(name))
    assert detector.clone().dump() == DETECTORS[name](arl=500, seed=4).dump()


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, N) | st.integers(0, 30), max_size=5))
def test_batching_and_saving_change_nothing(name, cuts):
    columns, detector, changes = stream(name), DETECTORS[name](), []
    edges = [0, *sorted(cuts), N]
    for start, stop in pairwise(edges):
        changes += detector.update_many(*part(columns, start, stop))
        detector = detectors.load(detector.dump())
    assert changes == DETECTORS[name]().update_many(*columns)


def test_it_can_be_pickled(name):
    columns, detector = stream(name), DETECTORS[name]()
    detector.update_many(*part(columns, 0, 450))
    twin = pickle.loads(pickle.dumps(detector))
    rest = part(columns, 450, N)
    assert twin.update_many(*rest) == detector.update_many(*rest)


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1, 1e9), (1e120, 0)])
def test_units_and_offset_do_not_matter(name, factor, offset):
    columns = stream(name)
    moved = [factor * column + offset for column in columns]
    expected = dates(DETECTORS[name]().update_many(*columns))
    assert dates(DETECTORS[name]().update_many(*moved)) == expected


def test_a_change_is_upheld_by_later_data(name):
    detector = DETECTORS[name](arl=10_000)
    changes = [c for c in detector.update_many(*stream(name)) if c.detected_index >= 500]
    assert changes[0].before != changes[0].after
    assert min(detector.review(c).pvalue for c in changes) < 0.05


def test_the_offline_test_runs_on_the_kept_window(name):
    detector = DETECTORS[name]()
    detector.update_many(*part(stream(name), 250, 650))
    result = detector.test()
    assert result.observations <= 400
    assert "observations" in str(result)


def test_state_stops_growing(name):
    columns, detector = stream(name, 20_000), DETECTORS[name]()
    detector.update_many(*part(columns, 0, 5000))
    size = len(pickle.dumps(detector))
    detector.update_many(*part(columns, 5000, None))
    assert len(pickle.dumps(detector)) < size + 2000


@pytest.mark.parametrize("seed", range(6))
def test_flat_stretches_ties_and_wild_values_break_nothing(name, seed):
    rng = np.random.default_rng(seed)
    columns = stream(name, 1500)
    for column in columns:
        column[:] = np.round(column * rng.choice([0.3, 1, 100]))
        for start in [0, *rng.integers(1500, size=3)][seed % 2 :]:
            column[start : start + rng.integers(200)] = rng.choice([0, 7, 1e12])
        column[rng.integers(1500, size=3)] = rng.choice([1e100, -1e15, 1e-300])
    detector = DETECTORS[name](arl=200, recalibrate_every=700)
    for change in detector.update_many(*columns):
        assert np.isfinite([change.before, change.after]).all()
        assert 0 < detector.review(change).pvalue <= 1
    assert np.isfinite(detector.threshold)


def test_river_retrains_with_it(name):
    detector = DETECTORS[name]()
    model = drift.DriftRetrainingClassifier(naive_bayes.GaussianNB(), detector)
    rows = list(datasets.Phishing().take(300))
    if detector.columns_taken[0] > 1:  # river has only the errors to give it
        with pytest.raises(DataError, match="takes"):
            [model.learn_one(x, y) for x, y in rows]
    else:
        [model.learn_one(x, y) for x, y in rows]
        assert detector.observations > 290
