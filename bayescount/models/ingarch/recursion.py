"""The one-step law, from which the pointwise likelihood, the residuals and the surprises follow."""

import numpy as np

from bayescount.inference.recursion import Recursion
from bayescount.models.ingarch import equations
from bayescount.models.ingarch.counts import Counts, Noise
from bayescount.models.ingarch.layout import Layout
from bayescount.models.ingarch.paths import Case

_DRIFT, _LAST_COUNT, _NEWS = range(3)


class IngarchRecursion(Recursion):
    """A state holds the drift and the last count; and then the recent news and deviations, each in a ring."""

    def __init__(self, layout: Layout, cases: Case) -> None:
        self.layout, self.cases, self.form = layout, cases, layout.form
        values = {name: value[:, None] for name, value in layout.named(cases.theta).items()}
        self.level, self.share = values["level"], values.get("drift_share")
        self.noise = Noise(values.get("dispersion", np.inf), values.get("zero_probability", 0.0))
        self.average, self.contrast, self.break_sizes = (
            cases.theta[:, layout.places[part]] for part in ("average", "contrast", "break_sizes")
        )
        self.ring = max((1, *layout.ar_lags)), max((1, *layout.feedback_lags))

    def start(self, particles: int, rng: np.random.Generator) -> np.ndarray:
        state, p = np.zeros((len(self.level), particles, _NEWS + sum(self.ring))), len(self.layout.ar_lags)
        sums = (part.sum(axis=1, keepdims=True) for part in np.split(self.average, [p], axis=1))
        news, deviation = equations.before_start(
            self.form.log_link, self.level + self.cases.effect[:, :1], *sums
        )
        state[..., _LAST_COUNT] = np.nan
        state[..., _NEWS:], state[..., _NEWS + self.ring[0] :] = news[..., None], deviation[..., None]
        return state

    def _places(self, news_times: np.ndarray, deviation_times: np.ndarray) -> np.ndarray:
        return _NEWS + np.append(news_times % self.ring[0], self.ring[0] + deviation_times % self.ring[1])

    def _baseline_and_deviation(self, state: np.ndarray, t: int) -> tuple[np.ndarray, np.ndarray]:
        cases, past = self.cases, state[..., self._places(t - self.form.ar_lags, t - self.form.feedback_lags)]
        breaks = (self.break_sizes * ((cases.break_times > 0) & (cases.break_times <= t))).sum(
            axis=1, keepdims=True
        )
        deviation = np.einsum("spl,sl->sp", past, self.average)
        if self.layout.regimes == 2:
            driver = cases.z[:, t, None] if cases.z.size else state[..., _LAST_COUNT]
            threshold = np.asarray(cases.threshold)[:, None]
            side = 1.0 * (driver > threshold) - (driver <= threshold)
            deviation += side * (np.einsum("spl,sl->sp", past, self.contrast[:, :-1]) + self.contrast[:, -1:])
        return np.exp(self.level + cases.effect[:, t, None] + breaks + state[..., _DRIFT]), deviation

    def law(self, state: np.ndarray, t: int) -> Counts:
        return Counts(
            equations.mean_of(self.form.log_link, *self._baseline_and_deviation(state, t)), self.noise
        )

    def advance(self, state: np.ndarray, t: int, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        link, (baseline, deviation) = self.form.log_link, self._baseline_and_deviation(state, t)
        news_at, deviation_at = self._places(np.array(t), np.array(t))
        state[..., news_at], state[..., deviation_at] = equations.news_of(link, baseline, values), deviation
        state[..., _LAST_COUNT] = values
        if self.share is not None:
            expected = (1 - self.noise.zero_probability) * equations.mean_of(link, baseline, deviation)
            state[..., _DRIFT] += self.share * equations.drift_error(values, expected)
        return state
