"""Lays a song out for a band: an intro, so many choruses, and a last chord or a way back to bar 1. Times are ticks."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music import midi
from data_pipeline.music.chord_symbols import NO_CHORD
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.loops import with_loop
from data_pipeline.music.markings import ChordSymbol, Marker
from data_pipeline.music.pieces import Event, Ints, Piece, joined, take, with_arrangement
from data_pipeline.music.section_names import INTRO, OUTRO, read_name, without_number
from data_pipeline.music.song_bars import song_bars
from data_pipeline.music.song_form import letter_of
from data_pipeline.music.timing import Bar
from data_pipeline.requests.groove_record import ENERGIES
from data_pipeline.requests.song_sections import (
    SongSection,
    section_markers,
    with_energies,
    with_unique_names,
    with_usual_energies,
)
from data_pipeline.requests.song_wishes import parse_energy
from data_pipeline.requests.wishes import MAX_BARS, Wishes
from data_pipeline.splicing.cuts import THE_END, Cut
from data_pipeline.splicing.pieces import splice
from data_pipeline.splicing.scores import spliced_score
from walder_jax.composing.band.framing_chords import chords_in, intro_chords, missing_last_chord

_ENERGY_CUES = {energy: midi.meta_message(midi.CUE_POINT, b"Energy %d" % energy) for energy in ENERGIES}


class Layout(NamedTuple):
    """A song as the band is to play it.

    Attributes:
      piece: its notes, chords and markers.
      origins: the index of each of its notes in the source.
      sections: they cover the song.
      again: after the end of a loop, the chords of bar 1 come once more, so that every player leads into them.
      added: the start and the end of the bars that the source lacks: an intro, and one for the last chord.
    """

    piece: Piece
    origins: Ints
    sections: tuple[SongSection, ...]
    again: tuple[SongSection, ...]
    added: tuple[tuple[int, int], ...]


def lay_out(piece: Piece, own: Sequence[SongSection], wishes: Wishes, may_add_a_bar: bool = True) -> Layout:
    """Returns a song that has its `own` sections with the intro, the choruses and the end that the wishes ask for."""
    bars = song_bars(piece)
    cuts, sections = playing_order(bars, own, wishes)
    end = sections[-1].end
    marked = _with_markers(with_loop(piece, None), bars, own, replaces=wishes.form is not None)
    laid, origins = marked, np.arange(len(piece))
    if wishes.intro_bars or wishes.choruses > 1 or wishes.loop:
        laid, origins = _spliced(marked, bars, cuts, end)
    added, again = [], []
    if wishes.intro_bars:
        laid = _with_intro(laid, intro_chords(piece, _bars_of_the_form(bars, own), wishes.intro_bars))
        added.append((0, sections[0].end))
    if wishes.loop:
        first = Bar(0, bars[0].full_length, 1, bars[0].metre)
        (opening,) = chords_in(laid.arrangement.chord_symbols, [first])
        laid = _with_chords_from(laid, [ChordSymbol(end + tick, text) for tick, text in opening])
        laid, origins = _with_last_notes_again(laid, origins, piece, end + first.end // 2, end + first.end)
        again.append(sections[0]._replace(start=end, end=end + first.end, name="", chorus=wishes.choruses))
    elif may_add_a_bar and (tonic := missing_last_chord(piece, bars)):
        laid = _with_chords_from(laid, [ChordSymbol(end, tonic)])
        sections[-1] = sections[-1]._replace(end=end + bars[-1].full_length)
        added.append((end, sections[-1].end))
    last_barline = (*sections, *again)[-1].end
    if not len(laid) or song_bars(laid)[-1].end < last_barline:
        laid = _with_chords_from(laid, [ChordSymbol(last_barline, NO_CHORD)])
    return Layout(_with_energy_cues(laid, sections), origins, tuple(sections), tuple(again), tuple(added))


def playing_order(
    bars: Sequence[Bar], own: Sequence[SongSection], wishes: Wishes
) -> tuple[list[Cut], list[SongSection]]:
    """Returns the stretches of a song that are played, and the sections that they make.

    Raises WalderError if the wishes name a section that it lacks, or make it too long.
    """
    if wishes.choruses * len(bars) > max(MAX_BARS, len(bars)):
        count = wishes.choruses * len(bars)
        raise WalderError(f"`choruses` would make {count:,} bars, and a piece may have {MAX_BARS:,}. Give fewer.")
    levels, by_name = parse_energy(wishes.energy)
    # A level for each of the song's own sections holds in every chorus.
    has_own_levels = len(levels) == len(own) > 1
    own = with_energies(own, levels) if has_own_levels else own
    cuts, sections = _cuts(bars, own, wishes), []
    if wishes.intro_bars:
        letter = letter_of(len({section.letter for section in own}) + len(own))
        sections.append(SongSection(0, cuts[0].at, "Intro", INTRO, letter))
    for chorus, cut in enumerate(cuts[: wishes.choruses]):
        for section in own:
            start = max(section.start, cut.begin if not chorus else bars[0].start)
            if cut.begin <= start < cut.end:
                sections.append(section._replace(start=start + cut.shift, end=section.end + cut.shift, chorus=chorus))
    sections = with_unique_names(sections)
    if has_own_levels:
        return cuts, with_energies(sections, dict(by_name) or None)
    return cuts, with_energies(with_usual_energies(sections), wishes.energy)


def _cuts(bars: Sequence[Bar], own: Sequence[SongSection], wishes: Wishes) -> list[Cut]:
    """Returns a stretch for each chorus. The first brings the song's own intro, and the last its outro."""
    form, bar = _bars_of_the_form(bars, own), bars[0].full_length
    ends = [form[-1].end] * (wishes.choruses - 1) + [bars[-1].end if wishes.loop else THE_END]
    if wishes.intro_bars:
        cuts = [Cut(bars[0].start, ends[0], wishes.intro_bars * bar, lead=bar)]
    else:
        cuts = [Cut(bars[0].start if wishes.loop else 0, ends[0], 0)]
    for end in ends[1:]:
        cuts.append(Cut(form[0].start, end, cuts[-1].end + cuts[-1].shift, lead=bar))
    if wishes.loop and not wishes.intro_bars:
        # The upbeat alone, which now comes at the end.
        cuts.append(Cut(bars[0].start, bars[0].start, cuts[-1].end + cuts[-1].shift, lead=bar))
    return cuts


def _bars_of_the_form(bars: Sequence[Bar], own: Sequence[SongSection]) -> list[Bar]:
    """Returns the bars without those of an intro and an outro."""
    body = [section for section in own if section.kind not in (INTRO, OUTRO)] or own
    return [bar for bar in bars if body[0].start <= bar.start < body[-1].end]


def _spliced(piece: Piece, bars: Sequence[Bar], cuts: Sequence[Cut], end: int) -> tuple[Piece, Ints]:
    """Returns the stretches as one piece, with a verse of its words in each, and no pause before it goes round."""
    if not piece.is_from_a_score:
        # The key is plainer before an upbeat has moved to the end.
        piece = with_key_signatures(piece)
    verses = sorted({1, *(lyric.verse for lyric in piece.arrangement.lyrics)})
    passes = sum(cut.begin < cut.end for cut in cuts)
    sung: list[tuple[int, ...]] = [(verses[number % len(verses)],) for number in range(passes)]
    sung[0] += tuple(verses[passes:])
    laid, origins = splice(piece, [cut._replace(verses=each) for cut, each in zip(cuts, itertools.cycle(sung))])
    joins = [cut.end + cut.shift for cut in cuts]
    last_bar = bars[-1].full_length
    fermatas = (mark for mark in laid.arrangement.fermatas if all(not 0 < at - mark.tick <= last_bar for at in joins))
    laid = with_arrangement(laid, fermatas=tuple(fermatas))
    return dataclasses.replace(laid, source_score=spliced_score(piece, laid, cuts, end)), origins


def _with_last_notes_again(laid: Piece, origins: Ints, source: Piece, start: int, end: int) -> tuple[Piece, Ints]:
    """Adds the source's last notes after a loop's end. The key is told by them, and an upbeat there would mislead."""
    (last,) = np.nonzero(source.end > source.start.max(initial=0))
    notes = dataclasses.replace(take(source, last), start=np.full(len(last), start), end=np.full(len(last), end))
    return joined(laid, notes), np.append(origins, last)


def _with_markers(piece: Piece, bars: Sequence[Bar], sections: Sequence[SongSection], replaces: bool) -> Piece:
    """Returns the piece with a marker on the first barline of each section. Its own stay, unless `replaces`."""
    own = section_markers(piece, bars)
    at_barlines = {} if replaces else {bars[index].start: marker.text for index, marker in own.items()}
    starts = [bars[0].start, *(section.start for section in sections[1:])]
    wanted = {start: _marker_text(section.name) for start, section in zip(starts, sections, strict=True)}
    # A title may stand where the first section starts.
    kept = {tick: text for tick, text in at_barlines.items() if tick in wanted}
    moved = set(own.values())
    others = [marker for marker in piece.arrangement.markers if marker not in moved]
    markers = [*others, *map(Marker._make, (wanted | kept).items())]
    return with_arrangement(piece, markers=tuple(sorted(markers, key=lambda marker: marker.tick)))


def _marker_text(name: str) -> str:
    """A letter goes without its number, since other programs would take A7 for a chord."""
    return without_number(name) if len(read_name(name).stem) == 1 else name


def _with_intro(piece: Piece, chords: Sequence[ChordSymbol]) -> Piece:
    old = piece.arrangement
    first = min(old.chord_symbols, default=ChordSymbol(THE_END, "")).tick
    symbols = (*(symbol for symbol in chords if symbol.tick < first), *old.chord_symbols)
    return with_arrangement(piece, chord_symbols=symbols, markers=(Marker(0, "Intro"), *old.markers))


def _with_chords_from(piece: Piece, symbols: Sequence[ChordSymbol]) -> Piece:
    """Returns the piece with these symbols in place of any from the first of them on. One without chords gets none."""
    if not (earlier := [symbol for symbol in piece.arrangement.chord_symbols if symbol.tick < symbols[0].tick]):
        return piece
    return with_arrangement(piece, chord_symbols=(*earlier, *symbols))


def _with_energy_cues(piece: Piece, sections: Sequence[SongSection]) -> Piece:
    """Returns the piece with a cue point at each section. Unlike a marker, that is not printed in a score."""
    others = (event for event in piece.arrangement.events if event.data not in _ENERGY_CUES.values())
    return with_arrangement(
        piece, events=(*others, *(Event(0, each.start, _ENERGY_CUES[each.energy]) for each in sections))
    )
