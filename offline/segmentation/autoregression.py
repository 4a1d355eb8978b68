"""Regression with autoregressive errors, in time proportional to the length and the order."""

import numpy as np

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

# The usual GARCH weight on yesterday's variance.
_VOLATILITY_MEMORY = 0.9
_LONGEST_ORDER = 16


def innovations(residuals: Floats) -> Floats:
    """What an autoregression leaves unexplained."""
    columns = np.column_stack([residuals, np.ones(len(residuals))])
    return regress(columns, choose_order(residuals), False)[0]


def choose_order(residuals: Floats) -> int:
    """Twice Akaike's order and one more: fitting a break has hidden some persistence."""
    n = len(residuals)
    most = min(round(n ** (1 / 3)), _LONGEST_ORDER)
    products = np.roll(_lag_products(residuals, most), -1, axis=(0, 1))
    products += np.eye(most + 1) * (1e-12 * products[-1, -1] + 1e-300)
    left = np.cumsum(np.linalg.cholesky(products)[-1, ::-1] ** 2)[::-1]
    return min(1 + 2 * int(np.argmin(n * np.log(left) + 2 * np.arange(most + 1))), most + 1)


def regress(columns: Floats, order: int, clustering: bool) -> tuple[Floats, Floats]:
    """Of the first column on the others, the innovations and the errors' coefficients, by turns.

    With ``clustering`` the errors may also follow their own moving average.
    """
    whitened = rows = np.ascontiguousarray(columns.T)
    averages = np.array([moving_averages(row) for row in rows]) if clustering else rows[:0]
    fitted = np.empty(0)
    for _ in range(3 if order else 0):
        contrast = _contrast(whitened @ whitened.T)
        residuals = contrast @ rows
        products = _lag_products(residuals, order)
        fitted = -_contrast(products)[1:]
        if clustering:
            recent = contrast @ averages
            edge = [recent[lag:] @ residuals[: len(recent) - lag] for lag in range(order + 1)]
            wider = np.block([[products, np.c_[edge]], [np.array(edge), recent @ recent]])
            longer = -_contrast(wider)[1:]
            fitted = longer if longer[-1] > 0 else fitted  # volatility never repels itself
        whitened = _filtered(rows, fitted[:order])
        if len(fitted) > order:
            whitened -= fitted[-1] * averages
        # The first value has no past, so its variance is the series', not an innovation's.
        shocks = contrast @ whitened[:, 1:]
        whitened[:, 0] *= np.sqrt(shocks @ shocks / (products[0, 0] or 1))
    return _contrast(whitened @ whitened.T) @ whitened, fitted


@kernel
def moving_averages(series: Floats) -> Floats:
    """Exponentially weighted, of the values before each one."""
    averages, memory = np.zeros(len(series)), _VOLATILITY_MEMORY
    for t in range(1, len(series)):
        averages[t] = memory * averages[t - 1] + (1 - memory) * series[t - 1]
    return averages


@kernel
def _contrast(products: Floats) -> Floats:
    """The weights that leave the residuals of the first variable regressed on the others.

    By Gauss and Jordan's elimination, passing over a variable that those before it determine.
    """
    count, table = len(products), products.copy()
    weights = np.zeros(count)
    for k in range(1, count):
        if table[k, k] > 1e-12 * products[k, k]:
            weights[k] = 1
            for i in range(1, count):
                share = table[i, k] / table[k, k] * (i != k)
                for j in range(count):
                    table[i, j] -= share * table[k, j]
    for k in range(1, count):
        weights[k] = -table[k, 0] / table[k, k] if weights[k] else 0.0
    weights[0] = 1.0
    return weights


@kernel
def _lag_products(series: Floats, order: int) -> Floats:
    """The sums of products of the series at lags 0 to ``order``, with zeros before its start."""
    n, products = len(series), np.zeros((order + 1, order + 1))
    for apart in range(order + 1):
        total = 0.0
        for t in range(apart, n):
            total += series[t] * series[t - apart]
        for lag in range(order + 1 - apart):
            products[lag, lag + apart] = products[lag + apart, lag] = total
            if n - 1 - lag - apart >= 0:
                total -= series[n - 1 - lag] * series[n - 1 - lag - apart]
    return products


@kernel
def _filtered(rows: Floats, coefficients: Floats) -> Floats:
    filtered = rows.copy()
    for j in range(len(rows)):
        for lag in range(1, len(coefficients) + 1):
            for t in range(lag, rows.shape[1]):
                filtered[j, t] -= coefficients[lag - 1] * rows[j, t - lag]
    return filtered
