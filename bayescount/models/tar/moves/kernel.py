"""One sweep of a TAR's sampler: which moves it makes, and in what order."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from bayescount import priors
from bayescount.models.tar.laws.noise import GAMMA, NORMAL, Noise, draw_precisions
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import reported
from bayescount.models.tar.moves import conditional, gamma, shared, shared_gamma
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.gaps import GapSampler
from bayescount.models.tar.moves.state import Shared, State
from bayescount.models.tar.moves.variables import FreeVariables, restored
from bayescount.models.tar.moves.zeros import ZeroChance
from bayescount.samplers.binding import Draw
from bayescount.samplers.carlin_chib.candidates import Blocks, Candidates, any_partition, birth_death_shift
from bayescount.samplers.carlin_chib.evidence import ConjugatePrior
from bayescount.samplers.carlin_chib.lattice import Lattice, draw_regimes
from bayescount.samplers.carlin_chib.structure import Partition, PartitionPrior, Regimes, Regression
from bayescount.samplers.metropolis import coded

_MAX_LATTICE = 1_500_000  # pairs of cells; past this, listing every segment costs more than it saves
_FEW_CANDIDATES, _MANY_CANDIDATES = 10, 60
_MANY_SHARE, _EVERY_CUT_SHARE, _GAMMA_LOCAL_SHARE = 0.03, 0.08, 0.4
# Normal noise can misjudge a Gamma structure, so proposals also ignore it.
_INVERSE_TEMPERATURES = (1.0, 1.0, 1.0, 0.5, 0.2, 0.0)
_FIRST_PASSES = 4


def _restructured(state: State, partition: Partition, regimes: Regimes) -> State:
    return State(partition, regimes, state.noise, state.shared, state.zero_coefficients)


class CarlinChib:
    """The kernel that `GibbsStep` runs for a TAR."""

    stats = ()

    def __init__(self, problem: Problem) -> None:
        self.problem, prior = problem, problem.prior
        self._conjugate = ConjugatePrior.of(
            prior.mean, prior.precision, prior.alpha, prior.beta, problem.log_order_prior
        )
        self._partitions = PartitionPrior(
            problem.grid.reach, np.log(problem.delay_prior)[:, None] + problem.log_set_prior
        )
        counts = _FEW_CANDIDATES, _MANY_CANDIDATES, max(1, problem.grid.size)
        self._few, self._many, self._every = (Blocks.of(self._partitions, count) for count in counts)
        self._conditional = conditional.ConditionalPrior(
            problem.grid.reach if problem.infers_thresholds else np.zeros(0, np.int64),
            tuple(coded(problem.shape_prior).tolist()) if problem.shape_prior else (0.0, 0.0, 0.0),
            problem.law.shape_floor,
            prior,
        )
        self._zero_chance = None if problem.hurdle is None else ZeroChance(problem, problem.hurdle)
        has_gaps = len(problem.x_gaps) or len(problem.z_gaps)
        self._gaps = GapSampler(problem, self._zero_chance) if has_gaps else None
        self._has_shared = bool(len(problem.shared_prior.mean)) or problem.drift_prior is not None
        self._whole: Lattice | None = None  # it depends on the data alone, so the chains share it

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Draw | None = None
    ) -> Iterator[Draw]:
        data = CompletedData(self.problem, rng)
        state = self._first_state(rng, data, start)
        whole, variables = self._whole_posterior(data, state), FreeVariables(rng, data, self._gaps)
        while True:
            if self._zero_chance is not None:
                coefficients = self._zero_chance.update(rng, data, state.zero_coefficients)
                state = state._replace(zero_coefficients=coefficients)
            state = (
                _restructured(state, *whole.draw(rng)) if whole else self._sweep(rng, data, state, tuning())
            )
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
        regression, move = data.regression(state), self._propose_structure if skewed else self._draw_structure
        state = move(rng, regression, state, self._candidates(rng, state, tuning))
        if state.noise.code == NORMAL and len(state.regimes.sizes) == 1:
            return state
        shape = conditional.update_cuts_and_shape(rng, regression, *state[:3], self._conditional)
        return State(*state[:2], Noise(state.noise.code, shape), *state[3:])

    def _candidates(self, rng: np.random.Generator, state: State, tuning: bool) -> Candidates:
        """A few candidates mix best for their cost. More find the sharp thresholds of another delay or mode."""
        chance, choices, blocks = rng.random(), any_partition, self._few
        if chance < _MANY_SHARE and (tuning or len(self.problem.delays) > 1):
            blocks = self._many
        elif self.problem.infers_thresholds and chance > 1 - _EVERY_CUT_SHARE:
            choices, blocks = birth_death_shift, self._every
        elif self.problem.infers_thresholds and state.noise.code == GAMMA and chance > 1 - _GAMMA_LOCAL_SHARE:
            choices, blocks = birth_death_shift, self._many  # a proposal that changes less is refused less
        return choices(rng, self._partitions, state.partition, blocks)

    def _draw_structure(
        self, rng: np.random.Generator, regression: Regression, state: State, candidates: Candidates
    ) -> State:
        """Given its weights, a scale mixture is a weighted normal regression. The move is reversible."""
        if state.noise.code != NORMAL:
            e, _ = conditional.standardized_residuals(regression, state.partition, state.regimes)
            weights = regression.weights * draw_precisions(rng, state.noise, e)
            regression = Regression(regression.rows, weights, regression.bins)
        return _restructured(state, *Lattice(self._conjugate, regression, candidates).draw(rng))

    def _propose_structure(
        self, rng: np.random.Generator, regression: Regression, state: State, candidates: Candidates
    ) -> State:
        """Under Gamma noise the same move only proposes a partition."""
        proposal, ratio = state.partition, 0.0
        if self.problem.infers_thresholds or len(self.problem.delays) > 1:
            power = _INVERSE_TEMPERATURES[int(len(_INVERSE_TEMPERATURES) * rng.random())]
            proposal, ratio = Lattice(self._conjugate, regression, candidates, power).propose(
                rng, state.partition
            )
        proposed = proposal, gamma.empty_regimes(proposal, self.problem.prior)
        accepted = gamma.update_structure(
            rng, self._gamma_target(regression, state), state[:2], proposed, ratio
        )
        return _restructured(state, *proposed) if accepted else state

    def _gamma_target(self, regression: Regression, state: State) -> gamma.Target:
        log_orders = self.problem.log_order_prior[: len(self._conjugate.log_weights)]
        return gamma.Target(regression, state.noise.shape, self.problem.prior, log_orders)

    def _carry(self, rng: np.random.Generator, data: CompletedData, state: State, gaps: GapSampler) -> State:
        sound = data.regression(state)._replace(weights=1.0 * gaps.sound_rows)
        candidates = any_partition(rng, self._partitions, state.partition, self._few)
        state = gaps.carry(rng, data, state, self._draw_structure(rng, sound, state, candidates))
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
            every_cut = any_partition(
                np.random.default_rng(0), self._partitions, state.partition, self._every
            )
            self._whole = Lattice(self._conjugate, data.regression(state), every_cut)
        return self._whole

    def _first_state(self, rng: np.random.Generator, data: CompletedData, start: Draw | None) -> State:
        """Whatever fits of `start`. The rest has a partition from the prior, and regimes that suit it."""
        dispersed = self._dispersed(rng, data)
        state = dispersed if start is None else restored(data, dispersed, start)
        if len(state.regimes.variance) and math.isfinite(data.log_likelihood(state)):
            return state
        for _ in range(_FIRST_PASSES if self._has_shared and start is None else 0):
            normal = self._with_regimes(rng, data, state._replace(noise=Noise(NORMAL, 1.0)))
            state = shared.update_shared(rng, data, normal)._replace(noise=state.noise)
        return self._with_regimes(rng, data, state)

    def _with_regimes(self, rng: np.random.Generator, data: CompletedData, state: State) -> State:
        regression, partition = data.regression(state), state.partition
        if state.noise.code == GAMMA:
            regimes = gamma.first_regimes(rng, self._gamma_target(regression, state), partition)
        else:
            regimes = draw_regimes(rng, self._conjugate, regression, partition)
        return state._replace(regimes=regimes)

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
            Regimes(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0)),
            Noise(problem.law.code, problem.law.shape_floor + math.exp(rng.uniform(0.5, 2.5))),
            Shared(np.zeros(terms), rng.standard_normal((scales,)), level, drift, effect),
            np.zeros(0) if self._zero_chance is None else self._zero_chance.propose(rng, 1)[0],
        )
