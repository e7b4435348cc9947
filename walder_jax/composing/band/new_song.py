"""The lead sheet of a new song: its sections, their chords, and a written rhythm whose pitches the model draws."""

import collections
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from data_pipeline.music.chord_symbols import NO_CHORD, parse_chord
from data_pipeline.music.editing import repitched
from data_pipeline.music.harmonies import POP, rubbing, symbols_of
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import TRITONE
from data_pipeline.music.keys import Tonality
from data_pipeline.music.markings import ChordSymbol, Marker
from data_pipeline.music.melody_chords import transposed
from data_pipeline.music.passage_keys import Passage
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Ints, Mask, Piece, with_arrangement
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.pop_harmony import anticipated_starts, half_bar_edges
from data_pipeline.music.progressions import ALL_CLASSES, has_class
from data_pipeline.music.scales import scale_pitches
from data_pipeline.music.section_names import INTRO
from data_pipeline.music.styles import HYMN
from data_pipeline.music.timing import Bar, bar_starts
from data_pipeline.requests.chord_charts import bars_of, beats_of, is_a_chart, progression_of, with_chart
from data_pipeline.requests.form import Form
from data_pipeline.requests.sections import names_of
from data_pipeline.requests.song_sections import sections_of
from data_pipeline.requests.typed_charts import parse_chart
from walder_jax.composing.band.song_chords import song_triads
from walder_jax.composing.band.song_lines import Name, Syllable, lines_of, syllables_of
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs.outlines import outline_variation
from walder_jax.composing.jobs.varying import restrict_to_chords
from walder_jax.composing.scale_keys import cross_relations

# In semitones: how far a note may lie from its line's contour, which is kept this far inside the singer's range.
_LEEWAY = 3
_ROOM_FOR_A_BEAT = 4 * TICKS_PER_QUARTER
_VELOCITY_AT_MIDDLE_C, _VELOCITY_A_SEMITONE_HIGHER, _ACCENT = 80, 1.5, 6


@dataclasses.dataclass(frozen=True, eq=False)
class SongDraft(Draft):
    """`first_times` has for each note the index of the earliest one that it repeats, or its own."""

    first_times: tuple[int, ...] = ()

    def with_returns(self, piece: Piece) -> Piece:
        """Returns a sample in which each note that returns has the earliest of its pitches that its chord allows."""
        assert self.allowed is not None
        sung: dict[int, list[int]] = collections.defaultdict(list)
        pitches = []
        for first_time, drawn, allowed in zip(self.first_times, piece.pitch, self.allowed, strict=True):
            pitches.append(next((pitch for pitch in sung[first_time] if allowed[pitch]), drawn))
            sung[first_time].append(pitches[-1])
        return repitched(piece, np.array(pitches))


def draft_song(form: Form, harmony: str = POP, seed: Any = 0) -> SongDraft:
    """Returns the draft of a tune over chords in one of the `HARMONIES`. `seed` picks the chords and rhythms."""
    rng, sections = np.random.default_rng(seed), form.sections()
    piece = dataclasses.replace(Piece.from_notes([], [], [], name=form.style), arrangement=form.arrangement())
    end = form.bars * bars_of(piece, 1)[0].full_length
    bars = bars_of(piece, end + piece.arrangement.upbeat)[-form.bars :]
    signature = piece.arrangement.key_signatures[0]
    key = Passage.of(0, Tonality.of_signature(signature), signature.sharps)

    lines = lines_of(sections, _kinds(piece, form, bars), key.key.tonic, rng)
    triads = transposed(np.array(song_triads(sections, lines, key.key.is_minor, harmony, rng)), key.key.tonic)
    # The tune will end on the tonic, so no added tone may rub against that.
    tonic_throughout = np.tile(np.arange(12) == key.key.tonic, (len(triads), 1))
    symbols = symbols_of(triads, half_bar_edges(bars), [key] * len(triads), harmony, tonic_throughout)
    piece = with_arrangement(piece, markers=_markers(form, bars), chord_symbols=symbols)
    if form.chords and is_a_chart(form.chords):
        piece = _with_own_chart(piece, form.chords, bars)

    # An intro has no tune, unless the song ends with it.
    sung = [line for own in lines for line in own if line.kind != INTRO or own is lines[-1]]
    notes = syllables_of(sung, bars, form.density or 1, rng)
    notes[-1] = notes[-1]._replace(end=max(end, notes[-1].start + bars[-1].beat))
    if sung[0].first == 0:
        notes = [*_upbeat(bars[0], notes[0].aim), *notes]
    closes = np.array([bars[section.first + section.bars - 1].start for section in sections if section.closes])
    return _draft_of(dataclasses.replace(piece, style=form.style), form.ensemble()[0], notes, key, closes, rng)


def _markers(form: Form, bars: Sequence[Bar]) -> tuple[Marker, ...]:
    """Returns a marker for each section. Only a form that was asked for shows its primes."""
    sections = form.sections()
    return tuple(
        Marker(bars[section.first].start, name if form.form else name.rstrip("'"))
        for section, name in zip(sections, names_of(sections, form.written_form()), strict=True)
    )


def _kinds(piece: Piece, form: Form, bars: Sequence[Bar]) -> list[str]:
    """Returns the kind that the band will take each section for. It reads them off any chart of this length."""
    chart = with_arrangement(
        piece, chord_symbols=(ChordSymbol(bars[0].start, "C"), ChordSymbol(bars[-1].end, NO_CHORD))
    )
    return [section.kind for section in sections_of(chart, form.written_form())]


def _with_own_chart(piece: Piece, chart: str, bars: Sequence[Bar]) -> Piece:
    """Returns the piece with the user's chords. A short chart goes round, until a last bar on the tonic."""
    typed = [" ".join(bar) for bar in parse_chart(chart)]
    charted = bars if len(typed) == len(bars) else bars[:-1]
    whole = " | ".join(itertools.islice(itertools.cycle(typed), len(charted)))
    return with_chart(piece, whole, bars, (0, charted[-1].end))


def _upbeat(first_bar: Bar, aim: float) -> list[Syllable]:
    """Returns a note on each beat before the first barline, and one at the very start."""
    edges = sorted({0, *range(first_bar.start, 0, -first_bar.beat)})
    return [Syllable(start, end, aim, ("upbeat", start)) for start, end in itertools.pairwise(edges)]


def _draft_of(
    piece: Piece, lead: Instrument, notes: Sequence[Syllable], key: Passage, closes: Ints, rng: np.random.Generator
) -> SongDraft:
    """Returns the draft of these notes. Those that start at one of the ticks `closes` are the tonic."""
    earliest: dict[Name, int] = {}
    first_times = [earliest.setdefault(note.name, index) for index, note in enumerate(notes)]
    start, end = np.array([(note.start, note.end) for note in notes]).T
    aim = np.clip([note.aim for note in notes], lead.limits[0] + _LEEWAY, lead.limits[1] - _LEEWAY)
    # The outline is read off these stand-ins, which are alike where a note returns.
    stand_ins = (aim.astype(int) + rng.integers(-TRITONE, TRITONE, len(notes)))[first_times]
    tune = dataclasses.replace(
        Piece.from_notes(stand_ins, start, end, name=piece.name), arrangement=piece.arrangement, style=piece.style
    )
    beats = beats_of(tune, int(end.max()) + _ROOM_FOR_A_BEAT)
    heard_at = anticipated_starts(tune, beats)
    velocity = _VELOCITY_AT_MIDDLE_C + _VELOCITY_A_SEMITONE_HIGHER * (aim - MIDDLE_C)
    velocity += _ACCENT * np.isin(heard_at, beats)
    tune = dataclasses.replace(tune, velocity=velocity.astype(np.int64))

    is_near = np.abs(np.arange(NUM_PITCHES)[None] - aim[:, None]) <= _LEEWAY
    allowed = _fitting_the_chords(is_near & _scales(tune, heard_at, key), tune, heard_at)
    tonics = allowed & (np.arange(NUM_PITCHES) % 12 == key.key.tonic)[None]
    is_a_close = np.isin(start, closes) & tonics.any(1)
    allowed[is_a_close] = tonics[is_a_close]
    # Told of the chords, the model would break them. As in a hymn, it moves by step.
    told = dataclasses.replace(tune, style=HYMN.name)
    parts, kept = (lead.profile(0, tune.arrangement.parts[0]),), np.zeros(len(tune), bool)
    draft = SongDraft(tune, told, parts, (key,), kept, allowed, first_times=tuple(first_times))
    return dataclasses.replace(draft, outline=outline_variation(draft).outline)


def _scales(tune: Piece, heard_at: Ints, key: Passage) -> Mask:
    """Returns for each note the pitches of the key, as its chord alters them."""
    ticks, texts = zip((0, NO_CHORD), *tune.arrangement.chord_symbols, strict=True)
    by_chord = {}
    for text in set(texts):
        in_chord = has_class(chord.tones if (chord := parse_chord(text)) else 0, np.arange(NUM_PITCHES))
        by_chord[text] = in_chord | (scale_pitches(key.name) & ~cross_relations(text, key.name))
    return np.array([by_chord[texts[count - 1]] for count in np.searchsorted(ticks, heard_at, "right")])


def _fitting_the_chords(allowed: Mask, tune: Piece, heard_at: Ints) -> Mask:
    """Returns `allowed` with chord notes where a bar or a chord starts, and before a rest.

    On other beats, a note only keeps a whole tone clear of its chord.
    """
    chords = progression_of(tune.arrangement.chord_symbols)
    clear = np.array([ALL_CLASSES & ~rubbing(tones) for tones in chords.tones.tolist()], np.int64)
    allowed = restrict_to_chords(allowed, tune, tune, chords._replace(tones=clear))
    accents = np.union1d(chords.start, bar_starts(tune.arrangement, int(tune.end.max())))
    stands_out = np.isin(heard_at, accents) | (np.append(tune.start[1:], -1) != tune.end)
    return np.where(stands_out[:, None], restrict_to_chords(allowed, tune, tune, chords), allowed)
