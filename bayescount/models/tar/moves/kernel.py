"""One sweep of a TAR's sampler: which moves it makes, and in what order."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from bayescount import priors
from bayescount.models.tar.laws.noise import GAMMA, NORMAL, STUDENT, Noise
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import reported
from bayescount.models.tar.moves import conditional, gamma, mixture, shared, shared_gamma
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.gaps import GapSampler
from bayescount.models.tar.moves.state import Shared, State
from bayescount.models.tar.moves.variables import FreeVariables, restored
from bayescount.models.tar.moves.zeros import ZeroChance
from bayescount.samplers.binding import Draw
from bayescount.samplers.carlin_chib.candidates import ANY, ONE_SLOT, PRESENT, Search
from bayescount.samplers.carlin_chib.evidence import ConjugatePrior
from bayescount.samplers.carlin_chib.lattice import Lattice
from bayescount.samplers.carlin_chib.structure import Partition, PartitionPrior, Regimes, Regression
from bayescount.samplers.metropolis import coded

_MAX_LATTICE = 1_500_000  # pairs of cells; past this, listing every segment costs more than it saves
_FEW_CANDIDATES, _MANY_CANDIDATES = 10, 60
_MANY_SHARE, _EVERY_CUT_SHARE, _GAMMA_LOCAL_SHARE = 0.03, 0.08, 0.4
_FIRST_PASSES = 4
# The t's weights hold the structure back. On a short series one more pass costs far less than keeping a draw does.
_CHEAP_ROWS, _CHEAP_PASSES = 500, 2


def _restructured(state: State, partition: Partition, regimes: Regimes, shape: float = 1.0) -> State:
    return State(partition, regimes, Noise(state.noise.code, shape), state.shared, state.zero_coefficients)


def _no_regimes() -> Regimes:
    return Regimes(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0))


class CarlinChib:
    """The kernel that `GibbsStep` runs for a TAR."""

    stats = ()

    def __init__(self, problem: Problem) -> None:
        self.problem, prior = problem, problem.prior
        partitions = PartitionPrior(
            problem.grid.reach, np.log(problem.delay_prior)[:, None] + problem.log_set_prior
        )
        self._conjugate = ConjugatePrior.of(
            prior.mean, prior.precision, prior.alpha, prior.beta, problem.log_order_prior
        )
        self._log_orders = problem.log_order_prior[: len(self._conjugate.log_weights)]
        cells = max(1, problem.grid.size)
        self._few = Search.of(partitions, _FEW_CANDIDATES, ANY)
        self._many = Search.of(partitions, _MANY_CANDIDATES, ANY)
        self._every = Search.of(partitions, cells, ONE_SLOT)
        self._present = Search.of(partitions, cells, PRESENT)
        given_coefficients = conditional.ConditionalPrior(
            problem.grid.reach if problem.infers_thresholds else np.zeros(0, np.int64),
            tuple(coded(problem.shape_prior).tolist()) if problem.shape_prior else (0.0, 0.0, 0.0),
            problem.law.shape_floor,
            prior,
        )
        self._priors = partitions, self._conjugate, given_coefficients
        cheap = (problem.stop - problem.start) * len(problem.delays) <= _CHEAP_ROWS
        self._passes = _CHEAP_PASSES if cheap and problem.law.code == STUDENT else 1
        self._zero_chance = None if problem.hurdle is None else ZeroChance(problem, problem.hurdle)
        has_gaps = len(problem.x_gaps) or len(problem.z_gaps)
        self._gaps = GapSampler(problem, self._zero_chance) if has_gaps else None
        self._has_shared = bool(len(problem.shared_prior.mean)) or problem.drift_prior is not None
        self._whole: Lattice | None = None  # it depends on the data alone, so the chains share it

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Draw | None = None
    ) -> Iterator[Draw]:
        data = CompletedData(self.problem, rng)
        state = self._dispersed(rng, data)
        state = state if start is None else restored(data, state, start)
        if (whole := self._whole_posterior(data, state)) is None:
            state = self._first_state(rng, data, state, start is None)
        variables = FreeVariables(rng, data, self._gaps)
        while True:
            if self._zero_chance is not None:
                coefficients = self._zero_chance.update(rng, data, state.zero_coefficients)
                state = state._replace(zero_coefficients=coefficients)
            if whole is None:
                state = self._sweep(rng, data, state, tuning())
            else:
                state = _restructured(state, *mixture.draw_from(rng, self._conjugate, whole))
            yield variables.of(state)

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values for name, values in reported(self.problem, draws).items() if name not in draws}

    def _sweep(self, rng: np.random.Generator, data: CompletedData, state: State, tuning: bool) -> State:
        skewed = state.noise.code == GAMMA
        if self._gaps is not None:
            self._gaps.update(rng, data, state)
        if len(data.covariate_choice):
            data.update_covariates(rng, state)
        if len(data.loose) and self.problem.infers_thresholds:
            data.update_positions(rng, state)
        if self._gaps is not None and self._gaps.has_long_runs and not skewed:
            state = self._carry(rng, data, state, self._gaps)
        if self._has_shared:
            state = (shared_gamma if skewed else shared).update_shared(rng, data, state)
        search = self._search(rng, state, tuning)
        return self._draw_structure(rng, data.regression(state), state, search, settle=True)

    def _search(self, rng: np.random.Generator, state: State, tuning: bool) -> Search:
        """A few candidates mix best for their cost. More find the sharp thresholds of another delay or mode."""
        if not self.problem.infers_thresholds and len(self.problem.delays) == 1:
            return self._present
        chance = rng.random()
        if chance < _MANY_SHARE and (tuning or len(self.problem.delays) > 1):
            return self._many
        if self.problem.infers_thresholds and chance > 1 - _EVERY_CUT_SHARE:
            return self._every
        if self.problem.infers_thresholds and state.noise.code == GAMMA and chance > 1 - _GAMMA_LOCAL_SHARE:
            return self._many._replace(paths=ONE_SLOT)  # a proposal that changes less is refused less
        return self._few

    def _draw_structure(
        self,
        rng: np.random.Generator,
        regression: Regression,
        state: State,
        search: Search,
        settle: bool = False,
    ) -> State:
        given = rng, regression, *state[:3], self._priors, search, settle
        if state.noise.code == GAMMA:
            return _restructured(state, *gamma.draw_structure(*given, self._log_orders))
        passes = self._passes if settle and search is self._few else 1
        return _restructured(state, *mixture.draw_structure(*given, passes))

    def _carry(self, rng: np.random.Generator, data: CompletedData, state: State, gaps: GapSampler) -> State:
        sound = data.regression(state)._replace(weights=1.0 * gaps.sound_rows)
        state = gaps.carry(rng, data, state, self._draw_structure(rng, sound, state, self._few))
        if self._has_shared:
            state = gaps.carry(rng, data, state, shared.draw_shared(rng, data, state, gaps.sound_rows))
        return state

    def _whole_posterior(self, data: CompletedData, state: State) -> Lattice | None:
        """Under normal noise and with rows that never change, a lattice of every cell gives independent draws."""
        problem = self.problem
        unknowns = (
            len(problem.inner_gaps) + len(problem.z_gaps) + len(data.covariate_choice) + len(data.loose)
        )
        links = len(problem.delays) * len(self._conjugate.log_weights) * len(self._every.starts) ** 2
        if state.noise.code != NORMAL or unknowns or self._has_shared or links > _MAX_LATTICE:
            return None
        if self._whole is None:
            every_cut, unused = self._every._replace(paths=ANY), np.random.default_rng(0)
            self._whole = mixture.whole_lattice(
                unused, data.regression(state), state.partition, self._priors, every_cut
            )
        return self._whole

    def _first_state(self, rng: np.random.Generator, data: CompletedData, state: State, fresh: bool) -> State:
        """`state`, with regimes that suit its partition unless it has possible ones."""
        if len(state.regimes.variance) and math.isfinite(data.log_likelihood(state)):
            return state
        for _ in range(_FIRST_PASSES if self._has_shared and fresh else 0):
            normal = self._with_regimes(rng, data, state._replace(noise=Noise(NORMAL, 1.0)))
            state = shared.update_shared(rng, data, normal)._replace(noise=state.noise)
        return self._with_regimes(rng, data, state)

    def _with_regimes(self, rng: np.random.Generator, data: CompletedData, state: State) -> State:
        regression, regimes = data.regression(state), _no_regimes()
        if state.noise.code == GAMMA:
            target = gamma.Target(regression, state.noise.shape, self.problem.prior, self._log_orders)
            regimes = gamma.feasible_regimes(target, state.partition)
        return self._draw_structure(rng, regression, state._replace(regimes=regimes), self._present)

    def _dispersed(self, rng: np.random.Generator, data: CompletedData) -> State:
        """A random state that has no regimes yet."""
        problem, rows = self.problem, len(data.times)
        cuts = problem.grid.random_cuts(rng.choice(problem.max_regimes, p=problem.regimes_prior), rng)
        delay = int(rng.choice(len(problem.delays), p=problem.delay_prior))
        drift = 0.0 if problem.drift_prior is None else float(priors.draw(problem.drift_prior, (), rng))
        terms, scales = problem.shared_prior.loading.shape
        level, effect = np.zeros(rows * bool(drift)), np.zeros(rows * self._has_shared)
        return State(
            Partition(delay, np.concatenate([[0], cuts, [problem.grid.size + 1]])),
            _no_regimes(),
            Noise(problem.law.code, problem.law.shape_floor + math.exp(rng.uniform(0.5, 2.5))),
            Shared(np.zeros(terms), rng.standard_normal((scales,)), level, drift, effect),
            np.zeros(0) if self._zero_chance is None else self._zero_chance.propose(rng, 1)[0],
        )
