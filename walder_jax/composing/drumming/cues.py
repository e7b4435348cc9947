"""What a drummer does besides keeping time: rests, stops, fills, crashes and pushes, as a piece asks for them."""

from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.drums.grid import Playing
from data_pipeline.encoding.drums.hints import FILL, DrumHints
from data_pipeline.music.chord_symbols import is_no_chord
from data_pipeline.music.drum_kit import CRASH
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.music.song_bars import count_in
from data_pipeline.requests.given_line import is_one_line
from data_pipeline.requests.song_wishes import ENERGIES
from walder_jax.composing.drafts.pauses import pauses_of
from walder_jax.composing.drumming.timeline import EIGHTH, Timeline

# A long section gets a fill after every so many bars.
_BARS_TO_A_FILL = 8
# In beats.
_NO_FILL, _SHORT_FILL, _LONG_FILL = range(3)
_SHORTEST_BREAK = 2
_QUIET = min(ENERGIES)
# At a quicker tempo, a fill has eighths and takes another beat.
SIXTEENTH_FILLS_UP_TO = 156


class Cues(NamedTuple):
    """Masks of steps.

    Attributes:
      silent: nothing is played.
      crashes, stabs: the kick is played with a crash, or with the snare where a cymbal would ring into a rest.
      fills: the snare and the toms take over.
      pushes: the band plays the next downbeat here, ahead of the barline.
    """

    silent: Mask
    crashes: Mask
    stabs: Mask
    fills: Mask
    pushes: Mask


def cues_of_the_parts(timeline: Timeline, playing_in: Mask, ends: bool = True) -> Cues:
    """Returns the cues for a drummer who plays in some bars. Unless the piece `ends`, a fill leads out of them."""
    grid, steps = timeline.grid, np.arange(len(timeline))
    starts, sounding = _starts_and_sounding(timeline)
    pushes = _pushes(timeline)
    crashes, stabs, fills = np.zeros((3, len(steps)), bool)
    cues = Cues(steps < timeline.first_step, crashes, stabs, fills, pushes)
    arrivals = _arrivals(timeline, playing_in)

    for begin, end in _breaks(timeline, sounding):
        back = _reentry(timeline, end)
        _stop(cues, timeline, starts, slice(begin, back))
        if back < len(steps) and not grid.place[back]:
            arrivals.setdefault(back, _NO_FILL)
    for pause in pauses_of(timeline.heard, timeline.heard):
        begin, end = timeline.steps_at(pause).tolist()
        cues.crashes[begin : begin + 1] = cues.silent[begin + 1 : end] = True

    last = _last_stroke(timeline, starts) if ends else len(steps)
    is_on_a_barline = not ends or not grid.place[last] or pushes[last]
    if is_on_a_barline and last - timeline.first_step > grid.steps_a_bar[-1]:
        arrivals[last] = _LONG_FILL
    for step, beats in arrivals.items():
        if step <= last:
            _arrive(cues, timeline, step, beats)
    cues.silent[last + 1 :] = cues.crashes[last : last + 1] = True
    cues.silent[last : last + 1] = cues.stabs[last : last + 1] = False
    return cues


def cues_of_the_drums(timeline: Timeline, playing: Playing, hints: DrumHints) -> Cues:
    """Returns the cues that a piece's own drums follow. A rest of two beats is meant, as is a beat at the end."""
    grid = timeline.grid
    silent, nowhere = np.zeros((2, len(timeline)), bool)
    for begin, end in runs_of(~playing.struck.any(1)):
        beats = (end - begin) / grid.steps_a_beat[begin]
        silent[begin:end] = beats > 1 if end == len(timeline) else beats >= _SHORTEST_BREAK
    crashes = playing.struck[:, CRASH] & (hints.timekeeper != CRASH)
    return Cues(silent, crashes, stabs=nowhere, fills=hints.role == FILL, pushes=nowhere)


def runs_of(mask: Mask) -> list[list[int]]:
    """Returns the start and the end of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _chord_steps(timeline: Timeline) -> tuple[Ints, Mask]:
    """Returns the step of each chord symbol, and whether it names a chord."""
    symbols = sorted(timeline.heard.arrangement.chord_symbols)
    steps = timeline.steps_at(np.array([tick for tick, _ in symbols], np.int64))
    return steps, np.array([not is_no_chord(text) for _, text in symbols], bool)


def _starts_and_sounding(timeline: Timeline) -> tuple[Mask, Mask]:
    """Returns where the music starts a note, and where it sounds. A chord symbol sounds unless a band plays it."""
    piece, steps = timeline.heard, np.arange(len(timeline))
    changes, is_a_chord = _chord_steps(timeline)
    has_a_chord = np.append(False, is_a_chord)[np.searchsorted(changes, steps, "right")]
    if len(piece):
        start = timeline.steps_at(piece.start)
        stop = np.maximum(timeline.steps_at(piece.end), start + 1)
        begun, ended = (np.searchsorted(np.sort(each), steps, "right") for each in (start, stop))
        starts, sounding = np.isin(steps, start), begun > ended
        sounding |= has_a_chord & is_one_line(piece)
    else:
        sounding = has_a_chord | ~is_a_chord.any()
        starts = sounding & (np.isin(steps, changes) | (timeline.grid.place == 0))
    # Between two chords, N.C. stops the band unless its bass goes on. After the last, it only ends the chart.
    for begin, end in runs_of(~has_a_chord):
        if begin > 0 and end < len(steps) and not (timeline.bass[begin:end] > 0).any():
            bar = timeline.grid.steps_a_bar[begin]
            before = steps[max(begin - bar, 0) : begin]
            sounding[begin:end] = False
            # The band stops on a chord of the last half bar, and not on a note of the tune.
            starts[before] = np.isin(before, changes) & (2 * (begin - before) <= bar)
    return starts, sounding


def _breaks(timeline: Timeline, sounding: Mask) -> list[list[int]]:
    """Returns the silences that stop the drummer: two beats, or a bar in a bare tune or in music full of rests."""
    grid, piece = timeline.grid, timeline.heard
    inside = [(begin, end) for begin, end in runs_of(~sounding) if timeline.first_step < begin and end < len(timeline)]
    rests = [[begin, end] for begin, end in inside if end - begin >= _SHORTEST_BREAK * grid.steps_a_beat[begin]]
    is_a_bare_tune = len(piece) and is_one_line(piece) and not piece.arrangement.chord_symbols
    if is_a_bare_tune or 2 * len(rests) >= len(timeline.bars):
        return [[begin, end] for begin, end in rests if end - begin >= grid.steps_a_bar[begin]]
    return rests


def _stop(cues: Cues, timeline: Timeline, starts: Mask, rest: slice) -> None:
    """Marks a rest. It begins after a stroke with the music's last note, if that is within a bar before."""
    grid = timeline.grid
    earliest = max(rest.start - grid.steps_a_bar[rest.start], 0)
    (notes,) = np.nonzero(starts[earliest : rest.start])
    if not len(notes):
        cues.silent[rest] = True
        return
    last = earliest + notes[-1]
    cues.silent[last + 1 : rest.stop] = True
    is_held = rest.start - last > grid.steps_a_beat[last]
    (cues.crashes if is_held else cues.stabs)[last] = True


def _reentry(timeline: Timeline, step: int) -> int:
    """Returns where the drummer comes back if the music does at a step. Late in a bar, that is an upbeat."""
    grid = timeline.grid
    if 2 * grid.place[step] >= grid.steps_a_bar[step]:
        return timeline.steps_of(grid.bar[step]).stop
    return int(step - grid.place[step] % grid.steps_a_beat[step])


def _pushes(timeline: Timeline) -> Mask:
    """Returns where the bass, or else a chord, comes up to an eighth ahead of a barline and not on it."""
    moves = timeline.bass > 0
    if not moves.any():
        changes, is_a_chord = _chord_steps(timeline)
        moves = np.isin(np.arange(len(timeline)), changes[is_a_chord])
    pushes = np.zeros(len(timeline), bool)
    for downbeat in np.flatnonzero(timeline.grid.place == 0):
        (early,) = np.nonzero(moves[max(downbeat - EIGHTH, 0) : downbeat])
        if len(early) and downbeat >= EIGHTH and not moves[downbeat : downbeat + EIGHTH].any():
            pushes[downbeat - EIGHTH + early[-1]] = True
    return pushes


def _arrivals(timeline: Timeline, playing_in: Mask) -> dict[int, int]:
    """Returns the downbeats that get a crash, each with the beats of the fill before it."""
    arrivals = {}
    for index in range(timeline.grid.bar[timeline.first_step], len(timeline.bars)):
        step, section, place = timeline.steps_of(index).start, timeline.sections[index], timeline.places[index]
        bar = timeline.bars[index]
        if bar.missing:
            continue
        joins_in = playing_in[index] and not playing_in[index - 1]
        if step == timeline.first_step or (joins_in and place):
            if section.energy > _QUIET and len(timeline.heard.hits) == len(count_in(timeline.heard)):
                arrivals[step] = _NO_FILL
        elif not place:
            winds_down = section.energy == _QUIET or section.energy < timeline.sections[index - 1].energy
            arrivals[step] = _SHORT_FILL if winds_down else _LONG_FILL
        elif place % _BARS_TO_A_FILL == 0 and section.end - bar.start >= _BARS_TO_A_FILL // 2 * bar.full_length:
            arrivals[step] = _SHORT_FILL
    return arrivals


def _arrive(cues: Cues, timeline: Timeline, step: int, beats: int) -> None:
    """Marks a crash at a step or at its push, and a fill before that, unless the drummer is resting."""
    grid, before = timeline.grid, max(step - 1, 0)
    (pushed,) = np.nonzero(cues.pushes[max(step - EIGHTH, 0) : step])
    crash = step - EIGHTH + pushed[0] if len(pushed) else step
    if not cues.silent[step : step + 1].any():
        cues.crashes[crash : crash + 1] = True
        cues.silent[crash:step] = False
    if beats == _NO_FILL:
        return
    if len(pushed) or timeline.tempos[grid.bar[before]] > SIXTEENTH_FILLS_UP_TO:
        beats += 1
    beat = grid.steps_a_beat[before]
    downbeat = before - grid.place[before]
    # The fill starts on a beat, and leaves the groove the bar's first.
    place = max((grid.steps_a_bar[before] // beat - beats) * beat, beat)
    fill = slice(max(downbeat + place, 0), crash)
    if not (cues.silent[fill] | cues.stabs[fill] | cues.crashes[fill]).any():
        cues.fills[fill] = True


def _last_stroke(timeline: Timeline, starts: Mask) -> int:
    """Returns the step of the last chord: the last note of the bass, or else of any part, on a beat or held."""
    grid = timeline.grid
    (onsets,) = np.nonzero(starts)
    if not len(onsets):
        return len(timeline) - 1
    last_bar = timeline.steps_of(grid.bar[onsets[-1]]).start
    (of_the_bass,) = np.nonzero(timeline.bass > 0)
    if len(of_the_bass) and of_the_bass[-1] >= last_bar - EIGHTH:
        onsets = of_the_bass
    end = timeline.steps_at(timeline.heard.end.max()) if len(timeline.heard) else len(timeline)
    last = onsets[-1]
    if end - last > grid.steps_a_beat[last]:
        return int(last)
    on_beats = onsets[(onsets >= last_bar) & (grid.place[onsets] % grid.steps_a_beat[onsets] == 0)]
    return int(on_beats.max(initial=last_bar))
