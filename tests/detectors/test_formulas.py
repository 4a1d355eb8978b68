"""The kernels against plain transcriptions that compute each value from scratch."""

from itertools import islice
from operator import eq, gt

import numpy as np
import pytest
from scipy.stats import chi2, f, zscore

from shiftwatch import detectors
from shiftwatch.detectors.kernels import swing, tail
from shiftwatch.offline.bootstrap.sieve import fit_sieve
from shiftwatch.offline.models.yardstick import YARDSTICK

N = 260


def noise(seed=0, name="ar.5"):
    return YARDSTICK[name](np.random.default_rng(seed), N)


def run(detector, *columns):
    """Standardised rows, features and statistics, with no alarm to interrupt."""
    statistics = np.empty(N)
    detector.update_many(*(column[:1] for column in columns))
    detector.threshold = 1e9
    detector.update_many(*(column[1:] for column in columns), statistics=statistics[1:])
    window = detector._memory.window(N)
    return detector._standardised(window.rows), window.features, statistics


def unclipped(kind, **options):
    return type(kind.__name__, (kind,), {"_CLIP": 1e60})(**options)


def faded(values, memory, start=0.0, count=np.inf):
    """The running mean before each value and after the last; `count` values went into `start`."""
    means = [start]
    for k, value in enumerate(values):
        means.append(means[-1] + (value - means[-1]) / min(count + k + 1, memory))
    return np.array(means)


def robust_variance(values):
    ordered = np.sort(values[:24])
    return ((ordered[-2] - ordered[1]) / 2.8) ** 2


def fit_dependence(rows, weights):
    """Weighted least squares, each orthogonalised term kept as far as its t ratio allows."""
    fade = 0.999 ** np.arange(len(rows))[::-1]
    count = fade.sum()
    columns = np.array(rows).T * np.sqrt(weights * fade)
    floors, pivots, unit = 1e-9 * np.sum(columns**2, axis=1) + 1e-12, np.zeros(5), np.eye(5)
    for j in range(5):  # Gram-Schmidt
        pivots[j] = np.sqrt(max(columns[j] @ columns[j], floors[j]))
        unit[j, j + 1 :] = columns[j + 1 :] @ columns[j] / pivots[j] ** 2
        columns[j + 1 :] -= np.outer(unit[j, j + 1 :], columns[j])
    variance = pivots[4] ** 2 / max(count - 4, 1)
    orthogonal, shares = unit[:4, 4], np.linalg.solve(unit[:4, :4].T, np.ones(4))
    t_squared = (orthogonal * pivots[:4]) ** 2 / variance
    kept = np.clip(t_squared / np.where(orthogonal * shares > 0, 2, 6) - 1, 0, 1)
    kept *= (count * np.array([np.inf, np.inf, 0.3, 0.07]) >= 10) & (abs(orthogonal) <= 2.5)
    coefficients = np.linalg.solve(unit[:4, :4], kept * orthogonal)
    caution = 0.5 * np.sqrt(np.sum(kept * shares**2 * variance / pivots[:4] ** 2))
    coefficients[0] += min(caution, 1 - coefficients.sum())
    return coefficients


def scan_from_scratch(x, tolerance, self_normalized):
    """The scan's statistic after the last value, when nothing is clipped."""
    n, median = len(x), np.median(x[:24])
    level = np.r_[median, np.cumsum(x) / np.arange(1, n + 1)]
    padded = np.r_[median, median, x]
    averages = [faded(x, 1 / (1 - decay), median, 0) for decay in (0.7, 0.93)]
    regressors = np.column_stack([padded[1:], padded[:-1], *averages])
    models, errors, rows, weights = [np.zeros(4)], [], [], []

    def spread(memory):
        return faded(np.square(errors), memory, robust_variance(x), 2)

    for t in range(n):
        errors.append(x[t] - level[t] - models[t] @ (regressors[t] - level[t]))
        if t >= 2:
            rows.append(row := np.r_[regressors[t], x[t]] - level[t])
            variance = spread(32)[t] + 0.1 * spread(1000)[t] + errors[t] ** 2 / 25
            weights.append(1 / (variance + 1e-3 * np.sum(row[[0, 3, 4]] ** 2)))
        due = (t + 1) % 16 == 0 or (8 <= t + 1 < 64 and (t + 1) % 4 == 0)
        models.append(fit_dependence(rows, np.array(weights)) if due else models[t])
    short, medium, long = spread(32), spread(128), spread(1000)
    scores = errors / np.sqrt(short + 0.1 * long)[1:]
    lately = faded(scores * np.r_[0, scores[:-1]], 64) / (faded(scores**2, 64) + 1e-100)
    reversion = np.maximum(1 - np.sum(models[:-1], axis=1), 1 / np.arange(1, n + 1))

    best = 0.0
    for start in range(8, n - 3):
        age, octave = n - start, min((start & -start).bit_length() - 1, 7)
        if age > (6 * 2**octave if octave < 7 else 11 * 128):
            continue
        model = models[start]
        e = x[start:] - level[start] - (regressors[start:-1] - level[start]) @ model
        frozen = max(min(long[start], 1.5 * medium[start], 3 * short[start]), short[start] / 1.4)
        recent = max(frozen, 1.1 * short[start])
        if self_normalized:
            frozen = recent = 0.6 * short[start]
        own = np.mean(e**2) if self_normalized else e.var(ddof=1)
        variance = max(frozen + (recent - frozen) * 32 / (32 + age), own / tolerance)
        experience = np.sum(0.999 ** np.arange(start - 2))
        flat = e.var() < 1e-6 * frozen
        correlation = max(
            0,
            lately[start] - 1.25 / np.sqrt(min(start, 128)),
            1 - np.sum(np.diff(e) ** 2) / (2 * age * e.var() + 1e-300) - 1.5 / np.sqrt(age) - flat,
        )
        correlation = min(correlation + 6 / (experience + age), 0.95)
        long_run = variance * (1 + correlation) / (1 - correlation)
        of_level = min(
            np.sum(short[1 : start + 1] / reversion[:start] ** 2)
            / start**2
            * (1 - model.sum()) ** 2,
            3 * max(long[start], short[start]) / start,
        )
        variance = long_run / age + max(of_level, long_run / start)
        degrees = 1 / (2 / (experience + age) + 1 / (1.75 * age))
        best = max(best, degrees * np.log1p(e.mean() ** 2 / variance / degrees))
    return best


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        (detectors.MeanShift, [noise()]),
        (detectors.MeanShift, [noise(1, "ar.9")]),
        (detectors.MeanShift, [noise(2, "ma")]),
        (detectors.SelfNormalizedCusum, [noise()]),
        (detectors.DistributionShift, [noise()]),
        (detectors.CorrelationShift, [np.column_stack([noise(seed) for seed in range(3)])]),
        (detectors.MeanJump, [noise()]),
        (detectors.TrendShift, [noise()]),
        (detectors.AutocovarianceShift, [noise()]),
        (detectors.RegressionShift, [noise(), noise(1)]),
        (detectors.CoefficientDrift, [noise(), noise(1)]),
        (detectors.CurveShift, [noise(), noise(1)]),
    ],
)
def test_the_scan_of_the_features(kind, columns):
    _, features, statistics = run(unclipped(kind), *columns)
    flags = kind._TOLERANCE, kind._SELF_NORMALIZED
    for n in (90, N):
        expected = max(scan_from_scratch(column[:n], *flags) for column in features.T)
        assert statistics[n - 1] == pytest.approx(expected, rel=1e-5)


def recursive_residual(y, design, t, memory):
    """The error at t of least squares on the rows before, over its standard error."""
    weights = (1 - 1 / memory) ** np.arange(t)[::-1]
    rows = np.column_stack([np.ones(t + 1), design[: t + 1]])
    inverse = np.linalg.inv(rows[:t].T * weights @ rows[:t])
    widening = np.sqrt(1 + rows[t] @ inverse @ rows[t])
    residual = (y[t] - rows[t] @ inverse @ (rows[:t].T * weights @ y[:t])) / widening
    centred = rows[:t, 1:] - np.average(rows[:t, 1:], axis=0, weights=weights)
    pulls = (inverse @ rows[t])[1:] * np.sqrt(weights @ centred**2 * weights.sum()) / widening
    return residual, np.clip(pulls, -4, 4)


@pytest.mark.parametrize(
    ("kind", "memory"), [(detectors.TrendShift, 2000), (detectors.MeanJump, 40)]
)
def test_residuals_of_a_line(kind, memory):
    rows, features, _ = run(unclipped(kind), noise() + 0.05 * np.arange(N))
    for t in (30, N - 1):
        expected = recursive_residual(rows[:, 0], np.arange(N), t, memory)[0]
        assert features[t, 0] == pytest.approx(expected)


@pytest.mark.parametrize("kind", [detectors.RegressionShift, detectors.CoefficientDrift])
def test_regression_scores(kind):
    inputs = np.column_stack([noise(1), noise(1) + noise(2)])
    rows, features, _ = run(unclipped(kind), noise() + inputs[:, 0], inputs)
    design, memory = rows[:, 1:], 2000
    if kind is detectors.CoefficientDrift:
        padded, memory = np.vstack([np.zeros((2, 3)), rows]), 1000
        design = np.column_stack([padded[1:-1, 0], padded[:-2, 0], design, padded[1:-1, 1:]])
    residual, pulls = recursive_residual(rows[:, 0], design, N - 1, memory)
    assert features[-1] == pytest.approx(residual * np.r_[1, pulls])


def test_lagged_products():
    rows, features, _ = run(unclipped(detectors.AutocovarianceShift, lag=3), noise())
    e = np.array([recursive_residual(rows[:, 0], np.arange(N), t, 20)[0] for t in range(10, N)])
    scale = 0.125 * (e[-1] ** 2 + e[-4] ** 2) + 0.75 * faded(e**2, 16)[-2]
    assert features[-1, 0] == pytest.approx(e[-1] * e[-4] / scale, rel=1e-5)


def test_the_characteristic_function():
    rows, features, _ = run(unclipped(detectors.DistributionShift), noise())
    waves = np.exp(1j * np.arange(1, 4) * zscore(rows[-24:, 0])[-1])
    assert features[-1] == pytest.approx(waves.view(float))


def surprises(x):
    """Errors of the local autoregression, which goes over the first 24 values twice."""
    median = centre = last = np.median(x[:24])
    squares = products = 0.0
    errors = []
    for t, value in enumerate(np.r_[x[:24], x]):
        if t == 24:
            centre, last = median, x[0]
        slope = np.clip(products / (squares + 1e-100), -1, 1)
        slope *= min(slope**2 * min(t + 2, 96) / 6, 1)
        errors.append(value - centre - slope * (last - centre))
        squares += ((last - centre) ** 2 - squares) / 48
        products += ((last - centre) * (value - centre) - products) / 48
        centre, last = centre + (value - centre) / min(t + 3, 32), value
    errors = np.array(errors)
    spreads = [faded(errors**2, memory, robust_variance(x), 2)[24:] for memory in (32, 1000)]
    return errors[24:], *spreads


def bounded(seed):
    """Noise without a value that would be clipped."""
    return np.convolve(np.random.default_rng(seed).uniform(-1, 1, N + 1), [1, 0.6], "valid")


def uniforms():
    state = 0
    while True:
        state = (state * 1103515245 + 12345) % 2**31
        yield (state + 0.5) / 2**31


def test_the_ranks_of_the_surprises():
    rows, features, _ = run(detectors.VarianceShift(), bounded(0))
    sizes, tie_breaks = abs(surprises(rows[:, 0])[0]), list(islice(uniforms(), 1, 2 * N, 2))
    bins, weights = np.floor(4 * np.log2(sizes / sizes[0])), (1 + 1 / 700) ** np.arange(N)
    for t in (30, 31, 140, N - 1):
        above, level = (weights[: t + 1] @ compare(bins[: t + 1], bins[t]) for compare in (gt, eq))
        chance = (above + tie_breaks[t] * level) / weights[: t + 1].sum()
        assert features[t, 0] == pytest.approx(-np.log(chance), rel=1e-5)


def test_the_scan_of_the_ranks():
    _, features, statistics = run(detectors.VarianceShift(), bounded(1) * np.linspace(1, 3, N))
    scores = features[12:, 0]
    fast, slow = ((scores - 1) * faded(scores - 1, memory)[:-1] for memory in (4, 30))
    best = 0.0
    for start, age in enumerate(range(len(scores), 2, -1)):
        date, mean = start + 13, scores[start:].mean()
        if age > 6 * (date & -date) or (mean < 1 and age < 7):
            continue
        known = [part[:start].sum() / max(start, 1) for part in (fast, slow)]
        lasting = max(known[1] - 0.7 / np.sqrt(60 * date), 0)
        passing = max(known[0] - lasting - 1.5 / np.sqrt(8 * date), 0)
        swings = (1.5 * lasting + 3 / date) * 250 / (250 + age) + passing * 8 / (age + 4)
        deviance = 2 * age * (mean - 1 - np.log(mean))
        best = max(best, 1 / (1 / deviance + swings / np.log(mean) ** 2))
    assert statistics[-1] == pytest.approx(0.72 * best, rel=1e-3)


def test_products_of_surprises():
    pair = np.column_stack([bounded(0), bounded(1)])
    rows, features, _ = run(unclipped(detectors.CorrelationShift), pair)
    scores = [e / np.sqrt(short[1:] + e**2 / 4) for e, short, _ in map(surprises, rows.T)]
    assert features[:, 0] == pytest.approx(scores[0] * scores[1])


def test_the_ordinary_variance():
    detector = detectors.Shock()
    errors, short, _ = surprises(run(detector, bounded(0))[0][:, 0])
    state = detector._memory.own["ordinary"]
    assert state["slow"] == pytest.approx(faded(errors**2, 140, short[0], 6)[-1])
    assert state["error"] == pytest.approx(errors[-1])


@pytest.mark.parametrize("degrees", [4, 1000])
def test_the_tail_is_the_mean_of_a_family_by_likelihood(degrees):
    energies = np.random.default_rng(0).standard_t(degrees, 3000) ** 2
    state = np.zeros(1, tail.TAIL)[0]
    state["observations"] = len(energies)
    for energy in energies:
        tail.count(state, energy)
    tail.fit(state)

    edges = 0.25 * 2 ** (np.arange(73) / 4)
    beyond = np.array([np.sum(energies > edge) for edge in edges])
    anchor = np.flatnonzero(beyond >= 5 * np.sqrt(3000))[-1]
    size = beyond[anchor]
    top = np.flatnonzero(beyond > 0.08 * size)[-1]
    laws = [chi2(k, scale=1 / k) for k in (5, 2, 1)] + [f(1, nu) for nu in tail.DEGREES]
    scaled = np.outer(2 ** (np.arange(192) / 16 - 4), edges[anchor:] / edges[anchor])
    survival = np.array([law.sf(scaled) for law in laws]) + 1e-300
    given = survival / survival[..., :1]
    cells = np.dstack([-np.diff(given[..., : top - anchor + 1]), given[..., top - anchor]])
    counts = np.r_[-np.diff(beyond[anchor : top + 1]), beyond[top]]
    prior = np.log([2, 3, 8] + [1] * 9)[:, None]
    prior = prior - 0.5 * (np.log(survival[..., 0] * 3000 / size) / 0.6) ** 2
    fitness = np.where(prior > -12, prior + np.log(cells + 1e-300) @ counts, -np.inf)
    weights = np.exp(fitness - fitness.max())
    chance = np.tensordot(weights / weights.sum(), given, 2)[top + 6 - anchor] * size / 3000
    assert tail.rarity(state, edges[top + 6]) == pytest.approx(-np.log(chance), abs=0.01)


def test_the_measures_of_an_episode():
    detector = detectors.Episode()
    values = run(detector, bounded(2))[0][:, 0]
    state, centres = detector._memory.own, faded(values, 2500, np.median(values[:24]), 8)
    means = [faded(values - centres[:-1], width)[-1] for width in (1.6, 6, 20)]
    assert state["means"] == pytest.approx(means)
    squares = surprises(values)[0][-8:] ** 2
    assert np.roll(state["ordinary"]["squares"], -N) == pytest.approx(squares)


def test_the_ratio_of_two_swings():
    rng = np.random.default_rng(0)
    cells = np.tile(5 * np.sin(np.arange(12) * np.pi / 6), 5) * np.repeat([1, 0.4], [48, 12])
    cells += rng.normal(0, 0.2, 60)
    profile = cells[:48].reshape(4, 12).mean(axis=0)
    ratio, _, _, before = swing.compare(cells, 12, 48, 48)
    assert ratio == pytest.approx(np.polyfit(profile, cells[48:], 1)[0], rel=0.005)
    assert before == pytest.approx(np.ptp(profile))


def test_the_rarity_of_a_run():
    series = np.r_[np.arange(N - 6.0) % 50, np.full(6, 7.5)]
    chances = [1.5 / (N - 6 + 3)]
    for _ in range(3):
        chances.append(chances[-1] + 0.15 * (1 - chances[-1]))
    expected = -np.log(np.array(chances)[[0, 1, 2, 2, 3]]).sum()
    assert run(detectors.Stuck(), series)[2][-1] == pytest.approx(expected)


def test_the_errors_of_the_curve():
    x = noise(1)
    rows, features, _ = run(unclipped(detectors.CurveShift), bounded(0) + 0.3 * x, x)
    places = 0.5 + 0.5 * rows[:, 1] / np.sqrt(6 + rows[:, 1] ** 2)
    kernels = np.maximum(1 - abs(16 * places[:, None] - np.arange(17)), 0)
    curve = np.zeros(17)
    for t, (y, weights) in enumerate(zip(rows[:, 0], kernels, strict=True)):
        sums = kernels[:t].sum(axis=0)
        curve[sums == 0] = rows[: max(t, 1), 0].mean()
        error = y - weights @ curve
        curve += weights * error / (sums + weights + 1e-9)
    residual = error / np.sqrt(1 + np.sum(weights / (sums + 0.01)))
    regions = np.maximum(1 - abs(np.clip(4 * places[-1] - 2, -1, 1) - np.array([-1, 0, 1])), 0)
    assert features[-1] == pytest.approx(residual * np.r_[1, regions])


def test_the_sequential_boundary():
    detector, statistics = detectors.SequentialCusum(training=100, alpha=0.001), np.empty(N)
    x = noise()
    assert detector.update_many(x, statistics=statistics) == []
    model = fit_sieve(x[:100]).cautious(0.6 * detector.threshold)
    deviation = np.sqrt(100 * model.mean_variance(100) * model.residuals.var())
    k = np.arange(1, N - 99)
    boundary = 10 * (1 + k / 100) * (k / (100 + k)) ** 0.25
    expected = abs(np.cumsum(x[100:] - x[:100].mean())) / deviation / boundary
    assert statistics[101:] == pytest.approx(expected[1:])
