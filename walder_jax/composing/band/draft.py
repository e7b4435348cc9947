"""The draft that adds the pitched players of a groove to a piece that has chord symbols.

1. `cues` cuts the piece into chords, each with its section, its tune and any push.
2. `rhythms` picks a figure for each bar. `bass`, `chords` and `answers` list the pitches that its steps may take.
3. `players` does that for each member, and the model then chooses among those voicings, as it does for a pattern.
"""

import collections
import dataclasses

import numpy as np

from data_pipeline.encoding.quantised_view import has_no_beat
from data_pipeline.music.general_midi import BASS_GUITARS
from data_pipeline.music.instruments import Instrument, find_instrument
from data_pipeline.music.pieces import Piece
from data_pipeline.music.progressions import NO_CHORDS
from data_pipeline.music.styles import SONG
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.requests.chord_charts import progression_of
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.groove_record import BASS, DRUMS, KEYS, ROLES, Groove
from data_pipeline.requests.grooves import find_groove, why_unsuited
from data_pipeline.requests.song_sections import sections_of
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.accompaniment.draft import with_sequences
from walder_jax.composing.band.cues import cues_of, straight_symbols, with_anticipations
from walder_jax.composing.band.feel import as_the_band_reads_it, played_times, swing_of
from walder_jax.composing.band.mix import share_under_the_tune, with_mix
from walder_jax.composing.band.players import Player, Take
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs.adding import draft_with_free_parts
from walder_jax.composing.jobs.adding_parts import with_tracks_for
from walder_jax.composing.jobs.heard_tracks import heard_only
from walder_jax.composing.jobs.outlines import outline_adding
from walder_jax.composing.jobs.selection import span_of_bars

_PLUCKED_DOUBLE_BASS = BASS_GUITARS[0]


def draft_band(piece: Piece, wishes: Wishes, seed: int = 0) -> Draft:
    """Returns a draft that adds the pitched players of `wishes.groove`. The `seed` picks their figures."""
    assert wishes.groove
    if has_no_beat(piece):
        raise ConstraintError(f"{piece.name} was played without a click, so a band has no beat to keep. Quantise it.")
    groove = find_groove(wishes.groove)
    names = tuple(name for name in groove.band(wishes.add_parts) if name != DRUMS)
    sections, swing = sections_of(piece, wishes.form, wishes.energy), swing_of(piece, groove)
    quantised = as_the_band_reads_it(piece, swing)
    span = span_of_bars(quantised, *wishes.bar_range("add_bars")) if wishes.add_bars else (0, sections[-1].end)

    share = share_under_the_tune(piece)
    piece, accompanists, _ = with_tracks_for(
        piece, [_instrument(groove, name) for name in names], [True] * len(names), wishes
    )
    players = [Player(ROLES[name], accompanist) for name, accompanist in zip(names, accompanists, strict=True)]
    piece = with_mix(piece, groove, players, share)
    heard, quantised, _ = heard_only(piece, quantised, dataclasses.replace(wishes, add_bars=None))
    draft = draft_with_free_parts(heard, quantised, {}, Wishes(scale=wishes.scale, style=wishes.style or SONG.name))

    symbols = straight_symbols(piece, swing)
    if groove.anticipates:
        symbols = with_anticipations(symbols, quantised)
    cues = cues_of(draft, quantised, symbols, sections, span, wishes.pitches([piece]))
    if not cues:
        raise draft.refusal(span[0], "there is no chord to play. Give `chords`, or choose bars that have some.")
    ((metre, _),) = collections.Counter(bar.metre for bar in {cue.stretch.bar for cue in cues}).most_common(1)
    if cause := why_unsuited(groove, metre):
        raise ConstraintError(f"{piece.name}: {cause}")

    source_has_a_bass = wishes.given == "bass" or 2 * sum(cue.stretch.has_bass for cue in cues) > len(cues)
    has_bass = source_has_a_bass or BASS in dict(players)
    if not has_bass and (pianist := dict(players).get(KEYS)):
        # The left hand takes it.
        players, has_bass = [*players, Player(BASS, pianist)], True
    tune = np.concatenate([cue.tune.pitch for cue in cues])
    middle = int(np.median(tune)) if len(tune) else 0
    take = Take(draft, groove, players, names, metre, has_bass, middle, swing != STRAIGHT, wishes.density, seed)
    draft = dataclasses.replace(
        draft,
        span=span,
        chords=NO_CHORDS,
        hinted_chords=progression_of(symbols),
        all_tracks=piece,
        played=played_times(piece, swing),
        swing=STRAIGHT,
        copies_repeats=False,
    )
    figures = with_sequences(draft, list(take.sequences(cues)))
    # The model draws only some of the voicings, and has nothing to do after the last of those.
    drawn_until = int(figures.quantised.end[~figures.kept].max(initial=span[0]))
    return outline_adding(dataclasses.replace(figures, span=(span[0], drawn_until)), None)


def _instrument(groove: Groove, name: str) -> Instrument:
    """Returns a player with the groove's sound. A bass that the groove does not name has one of its own."""
    instrument = find_instrument(name)
    if ROLES[name] != BASS or name in groove.band([BASS]):
        return instrument._replace(program=groove.mixes[ROLES[name]].program)
    return instrument._replace(program=_PLUCKED_DOUBLE_BASS) if name == "double_bass" else instrument
