"""The Metropolis-Hastings moves: the path in blocks, and the parameters with the path carried along."""

import math

import numpy as np

from bayescount.models.latent.dynamics import count_constant
from bayescount.models.latent.layout import (
    DISPERSION,
    Layout,
    compiled,
    is_ordered,
    is_stable,
    log_prior,
    to_natural,
    to_table,
)
from bayescount.models.latent.sampler.coordinates import Coordinates, propose
from bayescount.models.latent.sampler.whitening import Counts, Linearisation, backward_filter, forward_pass


@compiled
def move_path(
    table: np.ndarray,
    series: Counts,
    near: Linearisation,
    path: np.ndarray,
    messages: np.ndarray,
    length: float,
    gap_length: float,
    memory: float,
    rng: np.random.Generator,
) -> float:
    """Redraw blocks of about `length` counts, each given the held times at its ends. Returns the share taken.

    A gap counts as `gap_length` of a count, so that a long run can move as one. The new noise is
    ``memory * old + sqrt(1 - memory²) * normal``, which leaves a standard normal law as it is.
    """
    components, times = table.shape[0], len(series.y)
    span = (messages.shape[1] - 2) // components
    held, t, room = np.zeros(times, np.bool_), 0, (length + span) * rng.random() - span
    if room < 0:  # begin among the held times, so that each time is as likely to move as any other
        t, room = min(times, int(math.ceil(-room))), length
        held[:t] = True
    while t < times:
        room -= gap_length if math.isnan(series.y[t]) else 1.0
        t += 1
        if room <= 0:
            held[t : t + span] = True
            t, room = t + span, length
    backward_filter(table, series, near, held, path, messages)
    trial, noise = path.copy(), np.empty(len(path))
    first, taken, tried = 0, 0, 0
    while first < times:
        free = first
        while free < times and not held[free]:
            free += 1
        if free == first:
            first += 1
            continue
        block = (first, free, min(times, free + span))
        gain = -forward_pass(table, series, messages, path, noise, block, np.bool_(False))
        for i in range(first * components, free * components):
            fresh = memory * noise[i] + math.sqrt(1 - memory**2) * rng.standard_normal()
            gain += 0.5 * (fresh**2 - noise[i] ** 2)
            noise[i] = fresh
        gain += forward_pass(table, series, messages, trial, noise, block, np.bool_(True))
        accepted = math.log(rng.random()) < gain
        for i in range(first * components, free * components):
            path[i] = trial[i] = trial[i] if accepted else path[i]
        first, taken, tried = block[2], taken + accepted, tried + 1
    return taken / tried if tried else 1.0


@compiled
def _fixed_terms(
    layout: Layout, prior: np.ndarray, series: Counts, free: np.ndarray
) -> tuple[float, np.ndarray]:
    """The part of the log posterior that is free of the path, and the table."""
    natural = to_natural(layout, free)
    table = to_table(layout, natural)
    if not (is_ordered(layout, free) and is_stable(table)):
        return -np.inf, table
    total, dispersion = log_prior(layout, prior, free, natural), table[0, 0, DISPERSION]
    if dispersion < np.inf:
        for i in range(len(series.values)):
            count = series.values[i]
            total += series.repeats[i] * (
                count_constant(count, dispersion) + count * math.log(count + 0.5) - count
            )
    return total, table


@compiled
def move_parameters(
    layout: Layout,
    prior: np.ndarray,
    series: Counts,
    near: Linearisation,
    free: np.ndarray,
    path: np.ndarray,
    messages: np.ndarray,
    coordinates: Coordinates,
    moves: np.ndarray,
    sizes: np.ndarray,
    non_centred: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Try each of `moves` (a kind and its argument), updating `free` and `path`. Returns which were taken.

    With `non_centred` the messages's noise is held and the path follows the parameters; without, the path is held.
    """
    times = len(series.y)
    whole, held = (0, times if non_centred else 0, times), np.zeros(times, np.bool_)
    noise, trial, taken = np.empty(len(path)), path.copy(), np.zeros(len(moves))
    current, table = _fixed_terms(layout, prior, series, free)
    if non_centred:
        backward_filter(table, series, near, held, path, messages)
    current += forward_pass(table, series, messages, path, noise, whole, np.bool_(False))
    for step in range(len(moves)):
        proposal, hastings = propose(
            layout, coordinates, free, moves[step, 0], moves[step, 1], sizes[step], rng
        )
        density, table = _fixed_terms(layout, prior, series, proposal)
        if not density > -np.inf:
            continue
        if non_centred:
            backward_filter(table, series, near, held, path, messages)
        density += forward_pass(table, series, messages, trial, noise, whole, np.bool_(True))
        if math.log(rng.random()) < density - current + hastings:
            current, taken[step] = density, 1.0
            for i in range(len(free)):
                free[i] = proposal[i]
            for i in range(len(path)):
                path[i] = trial[i]
    return taken
