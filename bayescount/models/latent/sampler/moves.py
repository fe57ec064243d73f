"""One sweep: the path in blocks, the parameters with the path held, and the parameters with the noise held.

Interweaving the last two (Yu and Meng 2011) suits large counts and sparse ones alike.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.latent.layout import DISPERSION, Layout, compiled, log_prior, to_natural, to_table
from bayescount.models.latent.sampler.coordinates import AXIS, JOINT, Coordinates, convert, propose
from bayescount.models.latent.sampler.density import (
    Counts,
    add_count_terms,
    add_path_terms,
    constant_terms,
    drained,
)
from bayescount.models.latent.sampler.information import (
    Linearisation,
    backward_filter,
    release,
)
from bayescount.models.latent.sampler.whitening import Whitening, forward_pass, noise_log_density
from bayescount.samplers.metropolis import accepts

_CYCLES = 3  # of the path and the centred moves, before each of the non-centred schedules
_PATH_RATE, _PARAMETER_RATE = 0.75, 0.33  # the acceptance rates that warm-up aims at


class Target(NamedTuple):
    layout: Layout
    prior: np.ndarray  # coded
    counts: Counts
    shift: float  # the terms' `level_shift`


class State(NamedTuple):
    """Moves change it in place."""

    free: np.ndarray
    path: np.ndarray
    work: Whitening


class Schedule(NamedTuple):
    moves: np.ndarray  # a row for each, as `propose` takes it
    log_sizes: np.ndarray
    centred: bool  # whether the path is held; otherwise the noise is, and the path follows


class Tuning(NamedTuple):
    around: Linearisation
    coordinates: Coordinates
    centred: Schedule
    non_centred: tuple[Schedule, Schedule]
    log_length: np.ndarray  # of a block, as its only element


@compiled
def sweep(
    rng: np.random.Generator, target: Target, state: State, tuning: Tuning, gain: float
) -> tuple[float, float]:
    """Returns the acceptance rates of the path's blocks and of the parameters. With a `gain`, sizes adapt."""
    path_rate, rate, log_length = 0.0, 0.0, tuning.log_length
    for schedule in tuning.non_centred:
        for _ in range(_CYCLES):
            table = to_table(target.layout, to_natural(target.layout, state.free))
            release(table, target.counts, state.work.stand_in.held)
            length = math.exp(log_length[0] + 3 * (rng.random() - 0.5))
            _hold_block_ends(
                rng, target, state.work.stand_in.held, length, 0.02 if rng.random() < 0.6 else 1.0
            )
            backward_filter(
                table, target.counts, gripped(rng, tuning.around), state.path, state.work.stand_in
            )
            taken = _move_path(rng, table, target.counts, state, 0.0 if rng.random() < 0.85 else 0.7)
            log_length[0] = min(max(log_length[0] + gain * (taken - _PATH_RATE), 0.0), 5.0)
            path_rate += taken / _CYCLES
            _move_parameters(rng, target, state, tuning, tuning.centred, gain)
        rate += _move_parameters(rng, target, state, tuning, schedule, gain)
    return path_rate / 2, rate / 2


@compiled
def gripped(rng: np.random.Generator, around: Linearisation) -> Linearisation:
    """A full grip guides the usual path best; none lets a run of zeros sink deep and come back."""
    grip = 1.0 if rng.random() < 0.5 else 0.0
    return Linearisation(around.path, around.reach, around.log_mean, around.mean, around.overdispersion, grip)


@compiled
def _hold_block_ends(
    rng: np.random.Generator, target: Target, held: np.ndarray, length: float, gap_length: float
) -> None:
    """Between blocks of about `length` counts. A gap counts as `gap_length` of one, so that a run can move as one."""
    y, span = target.counts.y, target.layout.span
    components, room, waiting = len(held) // len(y), (length + span) * rng.random() - span, 0
    if room < 0:  # begin among the held times, so that each time is as likely to move as any other
        waiting, room = int(math.ceil(-room)), length
    for t in range(len(y)):
        if waiting:
            waiting -= 1
            for k in range(components):
                held[t * components + k] = True
        else:
            room -= gap_length if math.isnan(y[t]) else 1.0
            if room <= 0:
                waiting, room = span, length


@compiled
def _move_path(
    rng: np.random.Generator, table: np.ndarray, counts: Counts, state: State, memory: float
) -> float:
    """Redraw each block given the held times at its ends. Returns the share taken.

    The new noise is ``memory * old + sqrt(1 - memory²) * normal``, which leaves a standard normal law as it is.
    """
    path, work, components, fresh = state.path, state.work, table.shape[0], math.sqrt(1 - memory**2)
    held, noise, terms = work.stand_in.held, work.noise, work.terms
    forward_pass(table, counts, path, work, np.bool_(False))
    before, trial = terms.copy(), path.copy()
    for t in range(len(terms)):
        for i in range(t * components, (t + 1) * components):
            if not held[i]:
                new = memory * noise[i] + fresh * rng.standard_normal()
                before[t] += 0.5 * (noise[i] ** 2 - new**2)
                noise[i] = new
    forward_pass(table, counts, trial, work, np.bool_(True))
    first, log_ratio, taken, tried = 0, 0.0, 0, 0
    for t in range(len(terms)):
        log_ratio += terms[t] - before[t]
        if t + 1 == len(terms) or (held[t * components] and not held[(t + 1) * components]):
            if accepts(rng, log_ratio):
                taken += 1
                for i in range(first * components, (t + 1) * components):
                    path[i] = trial[i]
            first, log_ratio, tried = t + 1, 0.0, tried + 1
    return taken / tried


@compiled
def _move_parameters(
    rng: np.random.Generator, target: Target, state: State, tuning: Tuning, schedule: Schedule, gain: float
) -> float:
    """Returns the share of the moves taken."""
    (layout, prior, counts, shift), (free, path, work), coordinates = target, state, tuning.coordinates
    moves, log_sizes, centred = schedule
    around, trial, terms = gripped(rng, tuning.around), path.copy(), np.zeros(len(counts.y))
    point, log_jacobian = convert(layout, coordinates, free, np.bool_(True))
    new, proposal, hastings, current, of_counts, taken = point, free, 0.0, 0.0, 0.0, 0
    counts_from = (
        layout.weights_at - layout.negbinomial
    )  # later coordinates bear on the counts given the path
    for step in range(-1, len(moves)):  # the first round only scores the present state
        if step >= 0:
            new, hastings = propose(layout, coordinates, point, moves[step], math.exp(log_sizes[step]), rng)
            proposal, log_jacobian = convert(layout, coordinates, new, np.bool_(False))
        natural, new_of_counts = to_natural(layout, proposal), of_counts
        density = log_prior(layout, prior, proposal, natural, shift) - log_jacobian
        if density > -np.inf:
            table = to_table(layout, natural)
            if centred:
                add_path_terms(table, counts, path, terms)
                density += drained(terms)
                if step < 0 or (
                    moves[step, 0] == AXIS and max(moves[step, 1] + 1, moves[step, 2]) > counts_from
                ):
                    add_count_terms(table, counts, path, terms)
                    new_of_counts = drained(terms) + constant_terms(counts, table[0, 0, DISPERSION])
            else:
                release(table, counts, work.stand_in.held)
                backward_filter(table, counts, around, path, work.stand_in)
                forward_pass(table, counts, trial, work, step >= 0)
                density += noise_log_density(work)
                new_of_counts = constant_terms(counts, table[0, 0, DISPERSION])
        accepted = step < 0 or accepts(rng, density - current + new_of_counts - of_counts + hastings)
        if accepted:
            point, current, of_counts, taken = new, density, new_of_counts, taken + (step >= 0)
            for i in range(len(free)):
                free[i] = proposal[i]
            for i in range(0 if centred else len(path)):
                path[i] = trial[i]
        if gain and step >= 0 and moves[step, 0] in (AXIS, JOINT):
            largest = math.log(math.pi / 2 if moves[step, 0] == JOINT else 30.0)
            log_sizes[step] = min(max(log_sizes[step] + gain * (accepted - _PARAMETER_RATE), -12.0), largest)
    return taken / len(moves)
