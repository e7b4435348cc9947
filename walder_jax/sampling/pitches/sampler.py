"""Samples whole pieces and rolls. The work goes in windows of one shape, so that any length compiles once."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, PRNGKeyArray

from data_pipeline.encoding.batches import cut_window, lanes_for, pack, round_up, side_by_side, windows
from data_pipeline.encoding.columns import END
from data_pipeline.encoding.rhythm_features import most_chords
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import NUM_PITCHES, Mask, Piece, Roll
from data_pipeline.requests.feasibility import Slots, to_slots, without_dead_ends
from walder_jax.devices import fetched, jit_over_lanes, lane_mesh, place, steps_ahead
from walder_jax.models.base import Model, Params, check_task, start_state
from walder_jax.programs import cached
from walder_jax.sampling.pitches.feedback import NoteCursor, RollCursor
from walder_jax.sampling.pitches.scan import Particles, Trace, follow_back, sample_script
from walder_jax.sampling.pitches.scripts import NoteScript, RollScript, note_script, roll_script
from walder_jax.sampling.search import Choice, draw, extend_beam

# The default for a beam, and where a kept note comes with or after a new one.
LOOK_AHEAD_PARTICLES = 64
_WINDOW = 32
_LANES_PER_DEVICE = 64
# Room for parts grows in these steps, so that most pieces share one compiled shape.
_PARTS_AT_A_TIME = 16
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
    """A new `Piece` or `Roll`, and its log-likelihood under the unconstrained model at temperature 1."""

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
    """Returns one sample of new pitches for each rhythm, with its notes in the rhythm's order.

    Args:
      model, params: a trained notes model, as `load_model` returns them.
      rhythms: pieces whose timing and tracks the samples have.
      key: the JAX random key. A sample's draws depend on it and on the sample's place in the list alone.
      search: how to choose pitches. By default, plain ancestral sampling.
      allowed: a [notes, 128] mask, or None, for each rhythm. It holds exactly, or is refused before any sampling.
      mesh: the devices to use. By default, all.
      on_progress: is called with the share of the work that is done, from 0 to 1.
    """
    slots = dict(enumerate(_slots_of_each(model, rhythms, allowed)))
    sampler = _Sampler(model, params, key, search, mesh or lane_mesh())
    samples = _sample_slots(sampler, slots, on_progress)
    stuck = {number: without_dead_ends(slots[number]) for number in slots if number not in samples}
    if stuck:
        samples |= _sample_slots(sampler, stuck, lambda share: None)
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
    """Returns one sampled roll for each length in `frames`.

    Args:
      model, params: a trained roll model, as `load_model` returns them.
      frames: how many frames each roll has, with those of its primer.
      primers: a roll for each sample to begin with. By default, none.
      pitches: a mask of the 128 pitches that new notes may take. By default, all.
      key, search, mesh, on_progress: as in `sample_notes`.
    """
    primers = primers or [Roll.from_frames([])] * len(frames)
    check_task(model, primers)
    for length, primer in zip(frames, primers, strict=True):
        if length < max(len(primer), 1):
            raise WalderError(f"Cannot sample {length} frames with a primer of {len(primer)}. Ask for more frames.")
    pitches = np.ones(NUM_PITCHES, bool) if pitches is None else pitches
    sampler = _Sampler(model, params, key, search, mesh or lane_mesh())
    groups = sampler.groups_for([1] * len(primers))
    samples: list[Sample] = []

    def scripts(numbers: list[int]) -> Iterator[RollScript]:
        for begin in itertools.count(0, _WINDOW):
            columns = range(begin, begin + _WINDOW)
            yield side_by_side([roll_script(primers[n], frames[n], pitches, n, columns) for n in numbers])

    for offset in range(0, len(primers), groups):
        # Spare groups repeat the last primer, and their results are dropped.
        numbers = np.minimum(np.arange(offset, offset + groups), len(primers) - 1).tolist()
        steps = sampler.run(sampler.start(groups, max(frames) + 1), scripts(numbers))
        results = ((window, particles.cursor.frame, particles.log_weight) for particles, window in steps)
        traces, wanted = [], np.asarray(frames)[numbers, None]
        for window, frame, log_weight in fetched(results, steps_ahead(sampler.mesh)):
            traces.append(window)
            share_drawn = (frame.reshape(groups, -1) / wanted)[log_weight > -np.inf].min(initial=1)
            on_progress(min((offset + groups * share_drawn) / len(primers), 1.0))
            if share_drawn == 1:
                break
        trace = _joined(traces)
        if not trace.alive[-1].all():
            raise WalderError(_NOT_FINITE)
        for group, primer in enumerate(primers[offset : offset + groups]):
            symbols, log_likelihood = follow_back(trace, group)
            sizes = np.diff(np.flatnonzero(symbols == END), prepend=-1) - 1
            roll = dataclasses.replace(primer, pitch=symbols[symbols != END], sizes=sizes)
            samples.append(Sample(roll, log_likelihood))
    return samples


def start_notes(
    model: Model, rhythms: Sequence[Piece], particles: int = 1, allowed: Sequence[Mask | None] | None = None
) -> tuple[Particles, NoteScript]:
    """Returns the particles and the whole script with which `sample_window` draws one sample of each rhythm.

    The script is [column, rhythm, ...]. `follow_back` gives the pitches in the order of `note_order(rhythm)`.

    Args:
      model: a notes model.
      rhythms, allowed: as in `sample_notes`.
      particles: how many each rhythm gets.
    """
    slots = _slots_of_each(model, rhythms, allowed)
    scripts = [note_script(each, number, model.reads_ends) for number, each in enumerate(slots)]
    return _start_particles(model, len(scripts), particles, parts=_count_parts(scripts)), side_by_side(scripts)


def start_rolls(model: Model, frames: Sequence[int], columns: int, particles: int = 1) -> tuple[Particles, RollScript]:
    """Returns the particles and the whole script with which `sample_window` draws one roll of each length.

    Args:
      model: a roll model.
      frames: how many frames each roll has.
      columns: the script's length. A frame takes one for each note and one for END. A roll stops when they run out.
      particles: how many each roll gets.
    """
    silence, any_pitch = Roll.from_frames([]), np.ones(NUM_PITCHES, bool)
    check_task(model, [silence] * len(frames))
    scripts = [roll_script(silence, count, any_pitch, number, range(columns)) for number, count in enumerate(frames)]
    return _start_particles(model, len(scripts), particles), side_by_side(scripts)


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
    """Samples a window of a script, as a pure function. Returns the new particles, and a trace for `follow_back`.

    Args:
      model: the network.
      variables: from `model.inference_variables(params)`.
      particles: from `start_notes` or `start_rolls`, or from the window before.
      script: the script that they gave, or its next rows.
      key: the same key serves every window, since each row folds in its own number.
      temperature, top_p, beam: as in `Search`.
    """

    def choose(key: PRNGKeyArray, log_weight: Array, log_prob: Array, allowed: Array) -> Choice:
        if beam:
            return extend_beam(log_weight, log_prob, allowed)
        return draw(key, log_weight, log_prob, allowed, temperature, top_p)

    return sample_script(functools.partial(model.predict, variables), choose, particles, script, key)


class _Sampler:
    """Runs the compiled `sample_window` with its arguments placed on the devices."""

    def __init__(self, model: Model, params: Params, key: PRNGKeyArray, search: Search, mesh: Mesh) -> None:
        self.model, self.key, self.search, self.mesh = model, key, search, mesh
        self.variables = place(model.inference_variables(params), mesh)

    def groups_for(self, lengths: Sequence[int]) -> int:
        """Returns how many pieces of these lengths to work on side by side."""
        return lanes_for(lengths, max(_LANES_PER_DEVICE // self.search.particles, 1) * self.mesh.size, self.mesh.size)

    def start(self, groups: int, chords: int, parts: int = 0) -> Particles:
        return place(_start_particles(self.model, groups, self.search.particles, chords, parts), self.mesh, 0)

    def run(self, particles: Particles, scripts: Iterable[Any]) -> Iterator[tuple[Particles, Trace]]:
        """Yields the particles and the trace after each window, without waiting for the devices to finish it."""
        search = self.search
        top_p = float(search.top_p) if search.top_p < 1 else None
        step = _compiled_window(self.model, self.mesh, search.beam)
        for script in scripts:
            script = place(script, self.mesh, 1)
            particles, trace = step(self.variables, particles, script, self.key, float(search.temperature), top_p)
            yield particles, trace


@functools.lru_cache(maxsize=16)
def _compiled_window(model: Model, mesh: Mesh, beam: bool) -> Any:
    step = jit_over_lanes(functools.partial(sample_window, model, beam=beam), mesh)
    return cached(step, mesh, sample_window, model, beam)


def _start_particles(model: Model, groups: int, count: int, chords: int | None = None, parts: int = 0) -> Particles:
    lanes = groups * count
    cursor = RollCursor.start(lanes) if model.task == "roll" else NoteCursor.start(lanes, parts)
    return Particles(
        start_state(model, lanes, chords), cursor, jax.numpy.asarray(np.zeros((groups, count), np.float32))
    )


def _count_parts(scripts: Sequence[NoteScript]) -> int:
    return round_up(max(int(script.part.max()) + 1 for script in scripts), _PARTS_AT_A_TIME)


def _slots_of_each(model: Model, rhythms: Sequence[Piece], allowed: Sequence[Mask | None] | None) -> list[Slots]:
    check_task(model, rhythms)
    masks = allowed or [None] * len(rhythms)
    slots: list[Slots] = []
    for number, (piece, mask) in enumerate(zip(rhythms, masks, strict=True)):
        # Several samples of one rhythm share the search for a solution, which can be slow.
        repeated = number > 0 and piece is rhythms[number - 1] and mask is masks[number - 1]
        slots.append(slots[-1] if repeated else to_slots(piece, mask))
    return slots


def _sample_slots(
    sampler: _Sampler, slots: dict[int, Slots], on_progress: Callable[[float], None]
) -> dict[int, Sample]:
    """Returns the samples by number. A number is missing where every particle met a dead end."""
    numbers = list(slots)
    scripts = [note_script(slots[number], number, sampler.model.reads_ends) for number in numbers]
    lengths = [len(script.first) for script in scripts]
    groups = sampler.groups_for(lengths)
    placements = pack(lengths, groups)
    particles = sampler.start(groups, most_chords(script.rhythm for script in scripts), _count_parts(scripts))
    columns, traces = max(placement.end for placement in placements), []
    rows = (
        cut_window(scripts, active, number * _WINDOW, _WINDOW, groups)
        for number, active in enumerate(windows(placements, _WINDOW))
    )
    for window in fetched(window for _, window in sampler.run(particles, rows)):
        traces.append(window)
        on_progress(min(len(traces) * _WINDOW / columns, 1.0))
    trace, samples = _joined(traces), {}
    for index, group, begin, end, _ in placements:
        if trace.alive[end - 1, group]:
            pitches, log_likelihood = follow_back(trace, group, begin, end)
            source = slots[numbers[index]]
            piece = source.piece.with_pitches(pitches[np.argsort(source.note)])
            samples[numbers[index]] = Sample(piece, log_likelihood)
    return samples


def _joined(traces: Sequence[Trace]) -> Trace:
    return Trace._make(np.concatenate(field) for field in zip(*traces, strict=True))
