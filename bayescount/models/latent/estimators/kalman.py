"""The piecewise Kalman filter and smoother for z_t = ln(y_t + offset) = sum_k weight_k X_{k,t} + error.

Each step is linear, in the regime that the filtered value of X_{t-delay} falls in. The state holds
X_{k,t-l} at ``l * components + k`` for l = 0 .. span: one lag more than the process needs, so that the
smoothed state alone has every moment that the M step uses.
"""

import math

import numpy as np

from bayescount.models.latent.layout import CONSTANT, LAG, NOISE_MEAN, PRECISION, UPPER, WEIGHT, compiled

_LOG_2PI = math.log(2 * math.pi)


@compiled
def _propagate(table: np.ndarray, regimes: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """out = (T matrix)', where T is the state's transition. Done twice, it is T matrix T'."""
    components = len(regimes)
    for column in range(matrix.shape[1]):
        for i in range(components, len(matrix)):
            out[column, i] = matrix[i - components, column]
        for k in range(components):
            out[column, k] = 0.0
            for lag in range(1, table.shape[2] - LAG):
                out[column, k] += table[k, regimes[k], LAG + lag] * matrix[(lag - 1) * components + k, column]


@compiled
def _retract(table: np.ndarray, regimes: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """out = (T' matrix)'."""
    components, size = len(regimes), len(matrix)
    for column in range(matrix.shape[1]):
        for i in range(size):
            out[column, i] = 0.0
            if i + components < size:
                k = i % components
                coefficient = table[k, regimes[k], LAG + 1 + i // components]
                out[column, i] = matrix[i + components, column] + coefficient * matrix[k, column]


@compiled
def kalman_filter(
    table: np.ndarray,
    z: np.ndarray,
    error_variance: float,
    start: np.ndarray,
    regimes: np.ndarray,
    choose: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The mean and variance of each z given the past, and the predicted states and their covariances.

    `start` is the mean and variance of the values before the first. With `choose`, the regimes
    (time by component) are decided on the way and written to `regimes`; without, they are read from it.
    """
    components, times = table.shape[0], len(z)
    size = components * (table.shape[2] - LAG)
    states, covariances = np.empty((times, 1, size)), np.empty((times, size, size))
    predictions, variances = np.zeros(times), np.zeros(times)
    state, covariance = np.empty((size, 1)), np.zeros((size, size))
    half, gain = np.empty((size, size)), np.empty(size)
    for i in range(size):
        state[i, 0], covariance[i, i] = start[0], start[1]
    for t in range(times):
        for k in range(components if choose else 0):
            regimes[t, k] = 0
            while state[(int(table[k, 0, LAG]) - 1) * components + k, 0] > table[k, regimes[t, k], UPPER]:
                regimes[t, k] += 1
        _propagate(table, regimes[t], state, states[t])
        _propagate(table, regimes[t], covariance, half)
        _propagate(table, regimes[t], half, covariances[t])
        for k in range(components):
            states[t, 0, k] += table[k, regimes[t, k], CONSTANT] + table[k, regimes[t, k], NOISE_MEAN]
            covariances[t, k, k] += 1 / table[k, regimes[t, k], PRECISION]
        for i in range(size):
            gain[i] = 0.0
            for k in range(components):
                gain[i] += covariances[t, i, k] * table[k, 0, WEIGHT]
        variances[t] = error_variance
        for k in range(components):
            predictions[t] += table[k, 0, WEIGHT] * states[t, 0, k]
            variances[t] += table[k, 0, WEIGHT] * gain[k]
        weight, surprise = (0.0, 0.0) if math.isnan(z[t]) else (1 / variances[t], z[t] - predictions[t])
        for i in range(size):
            state[i, 0] = states[t, 0, i] + gain[i] * weight * surprise
            for j in range(size):
                covariance[i, j] = covariances[t, i, j] - gain[i] * gain[j] * weight
    return predictions, variances, states, covariances


@compiled
def kalman_smoother(
    table: np.ndarray,
    surprises: np.ndarray,
    variances: np.ndarray,
    states: np.ndarray,
    covariances: np.ndarray,
    regimes: np.ndarray,
) -> None:
    """Turn the predicted `states` and `covariances` into smoothed ones, by Durbin and Koopman's r and N."""
    components, size = table.shape[0], states.shape[2]
    r, n, half = np.zeros((size, 1)), np.zeros((size, size)), np.empty((size, size))
    loading, gain, pulled, back = np.zeros(size), np.empty(size), np.empty(size), np.empty((1, size))
    for k in range(components):
        loading[k] = table[k, 0, WEIGHT]
    for t in range(len(states) - 1, -1, -1):
        p = covariances[t]
        if not math.isnan(surprises[t]):
            news, bend = surprises[t] / variances[t], 1 / variances[t]
            for i in range(size):
                gain[i] = 0.0
                for k in range(components):
                    gain[i] += p[i, k] * loading[k] / variances[t]
                news -= gain[i] * r[i, 0]
            for i in range(size):
                pulled[i] = 0.0
                for j in range(size):
                    pulled[i] += n[i, j] * gain[j]
                bend += gain[i] * pulled[i]
            for i in range(size):
                r[i, 0] += loading[i] * news
                for j in range(size):
                    n[i, j] += loading[i] * (bend * loading[j] - pulled[j]) - pulled[i] * loading[j]
        for i in range(size):
            for j in range(size):
                states[t, 0, i] += p[i, j] * r[j, 0]
                half[i, j] = 0.0
                for m in range(size):
                    half[i, j] += p[i, m] * n[m, j]
        for j in range(size):
            for i in range(size):
                gain[i] = p[i, j]
            for i in range(size):
                for m in range(size):
                    p[i, j] -= half[i, m] * gain[m]
        _retract(table, regimes[t], r, back)
        for i in range(size):
            r[i, 0] = back[0, i]
        _retract(table, regimes[t], n, half)
        _retract(table, regimes[t], half, n)


def gaussian_scores(z: np.ndarray, predictions: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The Gaussian log density of each observed z."""
    return -0.5 * (_LOG_2PI + np.log(variances) + (z - predictions) ** 2 / variances)[~np.isnan(z)]
