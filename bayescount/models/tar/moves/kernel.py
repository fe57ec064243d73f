"""One sweep of the engine: the order of its moves, and the variables that it reports."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from bayescount.models.tar.laws.noise import GAMMA, NORMAL, draw_precisions
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import reported
from bayescount.models.tar.laws.threshold_process import MarkovChain
from bayescount.models.tar.moves import conditional, gamma
from bayescount.models.tar.moves.gaps import GapSampler
from bayescount.models.tar.moves.state import Completed, Parameters, Partition
from bayescount.samplers.carlin_chib.conjugate import draw_parameters
from bayescount.samplers.carlin_chib.evidence import Evidence, PriorTerms
from bayescount.samplers.carlin_chib.partition import Lattice, birth_death_shift, blocks_of, redraw
from bayescount.samplers.carlin_chib.structure import PartitionPrior

_MAX_LATTICE = 1_500_000  # links; past this, listing every segment costs more than it saves
_FINE_SHARE = 0.05
_INVERSE_TEMPERATURES = (
    1.0,
    1.0,
    0.5,
    0.2,
    0.0,
)  # normal noise can misjudge a Gamma structure, so proposals also ignore it


class CarlinChib:
    """The kernel that `GibbsStep` runs for a TAR."""

    stats = ()

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.terms = PriorTerms.of(problem.prior, problem.log_order_prior)
        self.prior = PartitionPrior(
            problem.grid.reach, problem.log_set_prior, problem.delay_prior, problem.infers_regimes
        )
        self.shape_terms = conditional.shape_prior_terms(problem)
        self.blocks, self.fine_blocks = blocks_of(problem.grid.reach, 12), blocks_of(problem.grid.reach, 80)
        self.gaps = GapSampler(problem) if len(problem.x_gaps) or len(problem.z_gaps) else None
        self.moves_partition = problem.infers_thresholds or len(problem.delays) > 1
        self.lattice: Lattice | None = None  # it depends on the data alone, so the chains share it

    def chain(self, rng: np.random.Generator, tuning: Callable[[], bool]) -> Iterator[Mapping[str, Any]]:
        chain = _Chain(self, rng, tuning)
        while True:
            chain.sweep()
            yield chain.variables()

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values for name, values in reported(self.problem, draws).items() if name not in draws}


def random_partition(problem: Problem, rng: np.random.Generator) -> Partition:
    """A draw from the prior."""
    cuts = problem.grid.random_cuts(rng.choice(problem.max_regimes, p=problem.regimes_prior), rng)
    delay = int(rng.choice(len(problem.delays), p=problem.delay_prior))
    return Partition(delay, np.concatenate([[0], cuts, [problem.grid.size + 1]]))


class _Chain:
    def __init__(self, kernel: CarlinChib, rng: np.random.Generator, tuning: Callable[[], bool]) -> None:
        self.kernel, self.problem, self.rng, self.tuning = kernel, kernel.problem, rng, tuning
        problem = self.problem
        self.completed = Completed(problem, rng)
        self.partition = random_partition(problem, rng)
        self.shape = problem.law.shape_floor + math.exp(rng.uniform(0.5, 2.5))
        self._order_cdf = problem.order_prior[0].cumsum()[:-1]
        self._terms = np.arange(problem.max_order + 1)
        self.weights = np.ones(len(self.completed.design))
        self.evidence = Evidence(kernel.terms, self.completed, self.weights)
        self.rows_change = kernel.gaps is not None or len(self.completed.loose) > 0
        if problem.law.code == GAMMA:
            self.parameters = gamma.first_parameters(self.completed, self.partition, self.shape, rng)
        else:
            self.parameters = draw_parameters(kernel.terms, self.evidence, self.partition, rng)
        links = (
            len(problem.delays) * (1 if problem.infers_orders else problem.max_regimes) * problem.grid.size**2
        )
        if (
            problem.law.code == NORMAL
            and not self.rows_change
            and links <= _MAX_LATTICE
            and kernel.lattice is None
        ):
            every_cut = np.arange(1, problem.grid.size + 1)
            kernel.lattice = Lattice(kernel.prior, self.evidence, every_cut, np.zeros(len(every_cut)))

    def sweep(self) -> None:
        kernel, completed, rng = self.kernel, self.completed, self.rng
        if kernel.lattice is not None:  # independent draws from the exact posterior
            self.partition = kernel.lattice.draw(rng)
            self.parameters = draw_parameters(kernel.terms, self.evidence, self.partition, rng)
            return
        if kernel.gaps is not None:
            kernel.gaps.move(completed, self.partition, self.parameters, self.shape, rng)
        if len(completed.loose):
            completed.redraw_candidates(self.partition, rng)
        if self.problem.law.code == GAMMA:
            self._move_by_proposal()
        else:
            self._move_collapsed()
        if self.problem.infers_thresholds and len(self.partition.bounds) > 2:
            self.partition = conditional.shift_cuts(
                completed, self.partition, self.parameters, self.shape, rng
            )
            if len(completed.loose):
                conditional.shift_within_cells(completed, self.partition, self.parameters, self.shape, rng)
        if self.problem.law.shape_name:
            self._move_shape()

    def _new_partition(self, inverse_temperature: float) -> Partition:
        if not self.kernel.moves_partition:
            return self.partition
        # A finer redraw is dear, but it finds the sharp thresholds of another delay, or of a far-off mode.
        if (self.tuning() or len(self.problem.delays) > 1) and self.rng.random() < _FINE_SHARE:
            return redraw(
                self.kernel.prior,
                self.evidence,
                self.partition,
                self.kernel.fine_blocks,
                self.rng,
                inverse_temperature,
            )
        has_every_cut = (
            len(self.kernel.blocks) > self.problem.grid.size
        )  # then `redraw` leaves `birth_death_shift` nothing to add
        if self.problem.infers_thresholds and not has_every_cut and self.rng.random() < 0.5:
            return birth_death_shift(
                self.kernel.prior, self.evidence, self.partition, self.rng, inverse_temperature
            )
        return redraw(
            self.kernel.prior,
            self.evidence,
            self.partition,
            self.kernel.blocks,
            self.rng,
            inverse_temperature,
        )

    def _move_collapsed(self) -> None:
        """Given its weights, a scale mixture is a weighted normal regression."""
        gaps = self.kernel.gaps
        if gaps is not None and gaps.has_long_runs:
            new = self._conjugate_draw(gaps.sound_rows)
            if gaps.carry(self.completed, (self.partition, self.parameters), new, self.shape, self.rng):
                self.partition, self.parameters = new
        self.partition, self.parameters = self._conjugate_draw(True)

    def _conjugate_draw(self, rows: np.ndarray | bool) -> tuple[Partition, Parameters]:
        """A move that is reversible for the posterior given `rows` alone."""
        code = self.problem.law.code
        if code != NORMAL:
            e, _ = conditional.residuals(self.completed, self.partition, self.parameters)
            self.weights = draw_precisions(code, e, self.shape, self.rng)
        if code != NORMAL or self.rows_change:
            self.evidence = Evidence(self.kernel.terms, self.completed, self.weights * rows)
        partition = self._new_partition(1.0)
        return partition, draw_parameters(self.kernel.terms, self.evidence, partition, self.rng)

    def _move_by_proposal(self) -> None:
        if self.rows_change:
            self.evidence = Evidence(self.kernel.terms, self.completed, self.weights)
        inverse_temperature = _INVERSE_TEMPERATURES[self.rng.integers(len(_INVERSE_TEMPERATURES))]
        proposal = self._new_partition(inverse_temperature)
        ratio = 0.0
        if inverse_temperature and proposal is not self.partition:
            ratio = inverse_temperature * (
                self.evidence.total(*proposal) - self.evidence.total(*self.partition)
            )
        self.partition, self.parameters = gamma.move(
            self.completed, self.partition, self.parameters, proposal, ratio, self.shape, self.rng
        )

    def _move_shape(self) -> None:
        law, now = self.problem.law, self.parameters
        e, _ = conditional.residuals(self.completed, self.partition, now)
        for lean in (1.0, self.rng.random()) if law.code == GAMMA else (0.0,):
            regimes = now.orders, now.coefficients, now.variance, self.problem.prior
            self.shape = conditional.move_shape(
                e, *regimes, self.kernel.shape_terms, law.code, law.shape_floor, self.shape, lean, self.rng
            )

    def variables(self) -> dict[str, Any]:
        """The PyMC model's free variables. Those that the structure leaves idle come from their prior."""
        problem, prior, rng, now = self.problem, self.problem.prior, self.rng, self.parameters
        most, used = problem.max_regimes, len(now.variance)
        variance = prior.beta / rng.standard_gamma(prior.alpha, most)
        variance[:used] = now.variance
        orders = self._order_cdf.searchsorted(rng.random(most))
        orders[:used] = now.orders
        coefficients = prior.mean + np.sqrt(variance[:, None] / prior.precision) * rng.standard_normal(
            (most, len(prior.mean))
        )
        if prior.positive:
            np.abs(coefficients, out=coefficients)
        np.copyto(coefficients[:used], now.coefficients, where=self._terms <= now.orders[:, None])
        if prior.positive:
            coefficients[:used, 0] -= np.sqrt(now.variance * self.shape)
        position = rng.random(most - 1)
        cells = self.partition.bounds[1:-1] - 1
        # Where no value can lie inside a cell, a threshold's place within it is uniform.
        position[: used - 1] = cells + (
            self.completed.offsets[cells] if len(self.completed.loose) else position[: used - 1]
        )
        position[used - 1 :] *= problem.grid.size
        draw = {
            "regimes": used,
            "delay_choice": self.partition.delay,
            "threshold_position": position,
            "orders": orders,
            "scaled_variance": variance,
            "scaled_coefficients": coefficients,
            "shape_excess": self.shape - problem.law.shape_floor,
        }
        if self.kernel.gaps is not None:
            draw["y_missing"] = self.kernel.gaps.values(self.completed, self.partition, now, self.shape, rng)
        if len(problem.z_gaps):
            draw["z_missing"] = self.completed.z[problem.z_gaps]
            if isinstance(problem.z_process, MarkovChain):
                draw["z_choice"] = problem.z_process.distinct.searchsorted(draw["z_missing"])
        return draw
