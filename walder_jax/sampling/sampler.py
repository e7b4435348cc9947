"""Sampling whole pieces and rolls. The work goes in windows of one shape, so any length compiles once."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, PRNGKeyArray

from data_pipeline.constraints.feasibility import Slots, to_slots, without_dead_ends
from data_pipeline.constraints.sampling_plan import NoteScript, RollScript, note_script, roll_script
from data_pipeline.encoding.batches import cut_window, lanes_for, pack, round_up, windows
from data_pipeline.encoding.columns import END, NO_TARGET
from data_pipeline.encoding.rhythm_features import most_chords
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, Piece, Roll
from walder_jax.devices import fetch, jit_over_lanes, lane_mesh, place
from walder_jax.models.base import Model, Params
from walder_jax.sampling.feedback import NoteWalk, RollWalk
from walder_jax.sampling.scan import Particles, Trace, sweep
from walder_jax.sampling.search import Choice, draw, extend_beam
from walder_jax.scoring import check_task

_WINDOW = 32
_LANES_PER_DEVICE = 64
_NOT_FINITE = "The model's probabilities are not finite. Use another checkpoint."


@dataclasses.dataclass(frozen=True)
class Search:
    """How to choose symbols.

    Attributes:
      temperature: below 1 is safer, above 1 wilder, and 0 takes the likeliest symbol each time.
      top_p: draw among the likeliest allowed symbols that make up this share.
      particles: more than 1 runs sequential Monte Carlo.
      beam: return the likeliest result that a beam of width `particles` finds. Nothing is random then.
    """

    temperature: float = 1.0
    top_p: float = 1.0
    particles: int = 1
    beam: bool = False

    def __post_init__(self) -> None:
        if not (self.temperature >= 0 and 0 < self.top_p <= 1 and self.particles >= 1):
            raise WalderError("Sampling needs temperature >= 0, 0 < top_p <= 1 and particles >= 1.")


ANCESTRAL = Search()


class Sample(NamedTuple):
    """New music, and its log-likelihood under the unconstrained model at temperature 1."""

    music: Any
    log_likelihood: float


def sample_notes(
    model: Model,
    params: Params,
    rhythms: Sequence[Piece],
    key: PRNGKeyArray,
    search: Search = ANCESTRAL,
    allowed: Sequence[Mask | None] | None = None,
    mesh: Mesh | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> list[Sample]:
    """One sample of each rhythm, with its notes in the rhythm's order.

    `allowed` gives each rhythm a [notes, 128] mask. It holds exactly, or is refused before any sampling.
    A sample's random draws depend on the key and its place in the list, and not on the other rhythms.
    """
    check_task(model, rhythms)
    masks = allowed or [None] * len(rhythms)
    slots: dict[int, Slots] = {}
    for number, (piece, mask) in enumerate(zip(rhythms, masks, strict=True)):
        # Several samples of one rhythm share the search for a solution, which can be slow.
        repeated = number > 0 and piece is rhythms[number - 1] and mask is masks[number - 1]
        slots[number] = slots[number - 1] if repeated else to_slots(piece, mask)
    sampler = _Sampler(model, params, key, search, mesh or lane_mesh())
    samples = _walk_rhythms(sampler, slots, on_progress)
    stuck = {number: without_dead_ends(slots[number]) for number in slots if number not in samples}
    if stuck:
        samples |= _walk_rhythms(sampler, stuck, lambda share: None)
    if len(samples) < len(slots):
        raise WalderError(_NOT_FINITE)
    return [samples[number] for number in slots]


def sample_rolls(
    model: Model,
    params: Params,
    frames: Sequence[int],
    key: PRNGKeyArray,
    search: Search = ANCESTRAL,
    primers: Sequence[Roll] | None = None,
    pitches: Mask | None = None,
    mesh: Mesh | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> list[Sample]:
    """One roll for each length in `frames`, beginning with its primer if given. New notes are among `pitches`."""
    primers = primers or [Roll.from_frames([])] * len(frames)
    check_task(model, primers)
    for length, primer in zip(frames, primers, strict=True):
        if length < max(len(primer), 1):
            raise WalderError(f"Cannot sample {length} frames with a primer of {len(primer)}. Ask for more frames.")
    pitches = np.ones(NUM_PITCHES, bool) if pitches is None else pitches
    sampler = _Sampler(model, params, key, search, mesh or lane_mesh())
    groups = sampler.groups_for([1] * len(primers))
    samples: list[Sample] = []
    for offset in range(0, len(primers), groups):
        # Spare groups repeat the last primer, and their results are dropped.
        numbers = np.minimum(np.arange(offset, offset + groups), len(primers) - 1).tolist()
        particles, traces = sampler.start(groups, max(frames) + 1, RollWalk.start), []
        for begin in itertools.count(0, _WINDOW):
            rows = [roll_script(primers[n], frames[n], pitches, n, range(begin, begin + _WINDOW)) for n in numbers]
            script = RollScript._make(np.stack(field, 1) for field in zip(*rows, strict=True))
            particles, window = sampler.advance(particles, script)
            traces.append(window)
            frame, log_weight = fetch((particles.walk.frame, particles.log_weight))
            reached = (frame.reshape(groups, -1) / script.frames[0, :, None])[log_weight > -np.inf].min(initial=1)
            on_progress(min((offset + groups * reached) / len(primers), 1.0))
            if reached == 1:
                break
        trace = _joined(traces)
        if not trace.alive[-1].all():
            raise WalderError(_NOT_FINITE)
        for group, primer in enumerate(primers[offset : offset + groups]):
            symbols, log_likelihood = _follow_back(trace, group, 0, len(trace.pick))
            sizes = np.diff(np.flatnonzero(symbols == END), prepend=-1) - 1
            samples.append(
                Sample(dataclasses.replace(primer, pitch=symbols[symbols != END], sizes=sizes), log_likelihood)
            )
    return samples


def sample_window(
    model: Model,
    variables: dict[str, Any],
    particles: Particles,
    script: NoteScript | RollScript,
    key: PRNGKeyArray,
    temperature: float = 1.0,
    top_p: float | None = None,
    beam: bool = False,
) -> tuple[Particles, Trace]:
    """The pure sampling step: one window of a script under a model."""

    def choose(key: PRNGKeyArray, log_weight: Array, log_prob: Array, allowed: Array) -> Choice:
        if beam:
            return extend_beam(log_weight, log_prob, allowed)
        return draw(key, log_weight, log_prob, allowed, temperature, top_p)

    return sweep(functools.partial(model.predict, variables), choose, particles, script, key)


class _Sampler:
    """`sample_window` with its arguments placed on the devices."""

    def __init__(self, model: Model, params: Params, key: PRNGKeyArray, search: Search, mesh: Mesh) -> None:
        self.model, self.key, self.search, self.mesh = model, key, search, mesh
        self.variables = place(model.inference_variables(params), mesh)

    def groups_for(self, lengths: Sequence[int]) -> int:
        return lanes_for(lengths, max(_LANES_PER_DEVICE // self.search.particles, 1) * self.mesh.size, self.mesh.size)

    def start(self, groups: int, chords: int, start_walk: Callable[[int], Any]) -> Particles:
        lanes, log_weight = groups * self.search.particles, jax.numpy.zeros((groups, self.search.particles))
        return place(Particles(self.model.initial_state(lanes, chords), start_walk(lanes), log_weight), self.mesh, 0)

    def advance(self, particles: Particles, script: NoteScript | RollScript) -> tuple[Particles, Trace]:
        search = self.search
        top_p = float(search.top_p) if search.top_p < 1 else None
        step = _compiled_window(self.model, self.mesh, search.beam)
        script = place(script, self.mesh, 1)
        particles, trace = step(self.variables, particles, script, self.key, float(search.temperature), top_p)
        return particles, fetch(trace)


@functools.lru_cache(maxsize=16)
def _compiled_window(model: Model, mesh: Mesh, beam: bool) -> Any:
    return jit_over_lanes(functools.partial(sample_window, model, beam=beam), mesh)


def _walk_rhythms(
    sampler: _Sampler, slots: dict[int, Slots], on_progress: Callable[[float], None]
) -> dict[int, Sample]:
    """Samples by number, without those in which every particle met a dead end."""
    numbers = list(slots)
    scripts = [note_script(slots[number], number, sampler.model.reads_ends) for number in numbers]
    lengths = [len(script.first) for script in scripts]
    groups = sampler.groups_for(lengths)
    placements = pack(lengths, groups)
    parts = round_up(max(int(script.part.max()) + 1 for script in scripts), 16)
    chords = most_chords(script.rhythm for script in scripts)
    particles, traces = sampler.start(groups, chords, functools.partial(NoteWalk.start, parts=parts)), []
    columns = max(placement.end for placement in placements)
    for begin, active in zip(itertools.count(0, _WINDOW), windows(placements, _WINDOW)):
        particles, window = sampler.advance(particles, cut_window(scripts, active, begin, _WINDOW, groups))
        traces.append(window)
        on_progress(min((begin + _WINDOW) / columns, 1.0))
    trace, samples = _joined(traces), {}
    for index, group, begin, end, _ in placements:
        if trace.alive[end - 1, group]:
            pitches, log_likelihood = _follow_back(trace, group, begin, end)
            source = slots[numbers[index]]
            samples[numbers[index]] = Sample(
                source.piece.with_pitches(pitches[np.argsort(source.note)]), log_likelihood
            )
    return samples


def _joined(traces: Sequence[Trace]) -> Trace:
    return Trace._make(np.concatenate(field) for field in zip(*traces, strict=True))


def _follow_back(trace: Trace, group: int, begin: int, end: int) -> tuple[Ints, float]:
    """The symbols and log-likelihood of the picked particle's line of descent."""
    line = [int(trace.pick[end - 1, group])]
    for parents in trace.parent[begin + 1 : end, group][::-1]:
        line.append(parents[line[-1]])
    steps = np.arange(begin, end), group, np.array(line[::-1])
    symbols = trace.symbol[steps].astype(np.int64)
    return symbols[symbols != NO_TARGET], float(trace.log_prob[steps].sum(dtype=np.float64))
