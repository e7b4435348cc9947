"""Which short notes of a voice are joined by beams."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from data_pipeline.formats.musicxml.builder.chords import PrintedChord
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import Bar

# What a beam does at a note, by whether it comes from the left and whether it goes on to the right.
BEAM_WORDS = {(False, True): "begin", (True, True): "continue", (True, False): "end"}
_EIGHTH = TICKS_PER_QUARTER // 2
# In these metres, one beam spans so many beats if they hold nothing but eighths.
_BEATS_OF_EIGHTHS = {(4, 4): 2, (3, 4): 3}


def add_beams(chords: Sequence[PrintedChord], bar: Bar, as_in_source: bool) -> None:
    """Fills in `PrintedChord.beams` in a voice: as its engravings say, or else so that they show the metre."""
    for (is_grace, _), members in itertools.groupby(chords, lambda chord: (chord.is_grace, chord.start)):
        if is_grace:
            _beam([chord for chord in members if chord.value.flags])
    timed = [chord for chord in chords if not chord.is_grace]
    runs = _stated_runs(timed) if as_in_source else _runs_by_metre(timed, bar)
    for run in runs:
        _beam(run)


def _stated_runs(chords: Sequence[PrintedChord]) -> list[list[PrintedChord]]:
    runs: list[list[PrintedChord]] = []
    is_open = False
    for chord in chords:
        if not chord.value.flags:
            is_open = False
        elif chord.engraving.beam == "begin":
            runs.append([])
            is_open = True
        if is_open and chord.heads:
            runs[-1].append(chord)
        if chord.engraving.beam == "end":
            is_open = False
    return runs


def _runs_by_metre(chords: Sequence[PrintedChord], bar: Bar) -> Iterator[list[PrintedChord]]:
    widest = bar.beat * _BEATS_OF_EIGHTHS.get(bar.metre, 1)
    stretches = defaultdict(list)
    for chord in chords:
        stretches[(chord.start - bar.downbeat) // widest].append(chord)
    spans = {number: _beam_span(members, widest, bar) for number, members in stretches.items()}
    beats, unit = bar.metre

    def group_of(chord: PrintedChord) -> int | PrintedChord | None:
        """Returns what all notes under one beam have in common: a tick, or the first chord of their tuplet."""
        offset = chord.start - bar.downbeat
        if not (chord.heads and chord.value.flags):
            return None
        if unit >= 8 and bar.beat == bar.full_length // beats:
            # Such beats go in twos, and an odd bar ends with a three.
            last_pair = max(beats // 2 - 1, 0)
            return min(offset // (2 * bar.beat), last_pair)
        if chord.tuplet and chord.tuplet[-1].end - chord.tuplet[0].start >= min(bar.beat, TICKS_PER_QUARTER):
            return chord.tuplet[0]
        return offset - offset % spans[offset // widest]

    for group, members in itertools.groupby(chords, group_of):
        if group is not None:
            yield list(members)


def _beam_span(chords: Sequence[PrintedChord], widest: int, bar: Bar) -> int:
    """Returns the ticks that one beam spans among the chords of a stretch of `widest` ticks."""
    if len(chords) * _EIGHTH == widest and all(chord.heads and chord.end - chord.start == _EIGHTH for chord in chords):
        return widest
    _, unit = bar.metre
    if unit <= 2 and any(chord.value.flags > 1 for chord in chords):
        return TICKS_PER_QUARTER
    return bar.beat


def _beam(run: Sequence[PrintedChord]) -> None:
    if len(run) < 2:
        return
    flags = [0, *(chord.value.flags for chord in run), 0]
    for place, chord in enumerate(run):
        before, own, after = flags[place : place + 3]
        # A lone short note points at the dotted note that it completes.
        hook = "backward hook" if before and (not after or run[place - 1].value.dots) else "forward hook"
        chord.beams = [BEAM_WORDS.get((before >= level, after >= level), hook) for level in range(1, own + 1)]
