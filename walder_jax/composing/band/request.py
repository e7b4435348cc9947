"""The way of a band job through `compose`: other jobs, chords, the layout, the band, and then the tune and the loop."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from data_pipeline.errors import Notify, WalderError
from data_pipeline.music.chord_symbols import is_no_chord
from data_pipeline.music.loops import with_loop
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Mask, Music, Piece, note_keys, take, with_arrangement, without_marked_notes
from data_pipeline.music.track_editing import without_track
from data_pipeline.requests.chord_charts import is_a_chart, is_auto
from data_pipeline.requests.drum_wishes import check_drum_jobs
from data_pipeline.requests.form import Form
from data_pipeline.requests.given_line import is_one_line
from data_pipeline.requests.grooves import find_groove
from data_pipeline.requests.outer_lines import outer_line
from data_pipeline.requests.song_sections import sections_of, tune_track
from data_pipeline.requests.upbeats import find_upbeat, with_upbeat, with_upbeats
from data_pipeline.requests.wishes import DRUMS, Wishes
from data_pipeline.splicing.cuts import Cut
from data_pipeline.splicing.pieces import splice
from walder_jax.composing.band.feel import with_swing_of_groove
from walder_jax.composing.band.layout import Layout, lay_out
from walder_jax.composing.band.lead_sheet import (
    OwnPlayers,
    as_a_lead_sheet,
    check_band,
    describe_a_lone_bass,
    other_parts,
    own_players,
    players_for,
)
from walder_jax.composing.band.mix import share_under_the_tune, with_drums_at
from walder_jax.composing.band.stand_ins import with_bass_in, with_drums_in
from walder_jax.composing.band.tune_chords import with_band_chords
from walder_jax.composing.drumming.request import likelihood_of_drums
from walder_jax.composing.part_requests import draw_whole_pieces
from walder_jax.composing.task import Drawn, Request

Draw = Callable[[Request, Sequence[Music], Notify], Iterator[Drawn]]
# Does the jobs of some wishes on a take. Each stage has a random key of its own.
Step = Callable[[int, Drawn, Wishes], Drawn]
_CHANGING, _ADDING_OTHERS, _ADDING_THE_BAND, _STANDING_IN = range(4)

# The fields of `Wishes` that go to each step.
_FOR_NEW_NOTES = ("scale", "pitch_range", "style")
_FOR_CHANGES = (
    *("redo_bars", "redo_tracks", "closeness", "extend_bars", "drum_style"),
    *("keep", "keep_tracks", "keep_notes", "prime_beats"),
)
_FOR_OTHER_PARTS = ("add_voices", "choir", "voice_rhythm", "given", "add_bars", "from_tracks")
_FOR_STAND_INS = ("groove", "density", "drum_style")
_FOR_THE_BAND = (*_FOR_STAND_INS, "add_bars", "from_tracks", "humanise")


def draw_with_band(request: Request, sources: Sequence[Music] | Form, notify: Notify, draw: Draw) -> Iterator[Drawn]:
    """Yields the samples of a request that has a groove. `draw` does the jobs of any other request."""
    wishes = request.wishes
    if request.model.task in ("notes", "roll"):
        request.refuse_parts_wishes()
    request.refuse_frames()
    count = request.num_samples * (1 if isinstance(sources, Form) else len(sources))

    def step(number: int, stage: int, song: Drawn, its_wishes: Wishes) -> Drawn:
        def show(share: float) -> None:
            if stage == _ADDING_THE_BAND:
                request.on_progress((number + share) / count)

        key = jax.random.fold_in(jax.random.fold_in(request.key, number), stage)
        one = dataclasses.replace(request, key=key, wishes=its_wishes, num_samples=1, on_progress=show)
        (drawn,) = draw(one, [song.piece], notify)
        # A new song is in the key that was asked for.
        keys = () if song.source is None else drawn.keys or song.keys
        return Drawn(drawn.piece, song.source, _still_kept(song, drawn), keys=keys)

    for number, sheet in enumerate(_lead_sheets(request, sources, notify)):
        song = _played(sheet, wishes, functools.partial(step, number))
        yield song if len(song.piece) else song._replace(log_likelihood=likelihood_of_drums(request, song.piece))


def _lead_sheets(request: Request, sources: Sequence[Music] | Form, notify: Notify) -> Iterable[Drawn]:
    """Gives each source with its chords and tempo, once for each sample, or new songs. All are checked first."""
    wishes = request.wishes
    if isinstance(sources, Form):
        writing = dataclasses.replace(request, wishes=Wishes(groove=wishes.groove), on_progress=lambda share: None)
        return draw_whole_pieces(writing, sources)
    pieces = [source for source in sources if isinstance(source, Piece)]
    if len(pieces) < len(sources):
        raise WalderError("A band cannot play a piano roll. Give a MIDI file or a score.")
    for piece in pieces:
        check_drum_jobs(piece, wishes)
        check_band(piece, wishes)
    sheets = [as_a_lead_sheet(piece, wishes) for piece in with_upbeats(pieces, wishes.upbeat, notify)]
    for line in (line for sheet in sheets for line in describe_a_lone_bass(sheet, wishes)):
        notify(line)
    drawn = (Drawn(sheet, source, np.ones(len(sheet), bool)) for sheet, source in zip(sheets, sources, strict=True))
    return [each for each in drawn for _ in range(request.num_samples)]


def _played(song: Drawn, wishes: Wishes, step: Step) -> Drawn:
    """Returns one take of a lead sheet."""
    if wishes.redo_bars or len(wishes.redo_tracks) or wishes.closeness is not None or wishes.extend_bars:
        from_tracks = wishes.from_tracks if wishes.extend_bars else ()
        song = step(_CHANGING, song, _some_of(wishes, _FOR_CHANGES, from_tracks=from_tracks))
    players, others = players_for(song.piece, wishes), other_parts(wishes)
    own = own_players(song.piece, players, wishes)
    is_pitched = set(players) != {DRUMS}
    # Even a drummer takes bars without notes or chords for silence.
    if is_pitched or wishes.intro_bars or is_auto(wishes.chords):
        song = song._replace(piece=_with_chords_throughout(song.piece, wishes))
    # Added parts would hide which line is the tune, and where it returns.
    own_sections = sections_of(song.piece, wishes.form)
    tune = tune_track(song.piece) if len(song.piece) else None
    if others or wishes.adds_voices():
        song = step(_ADDING_OTHERS, song, _some_of(wishes, _FOR_OTHER_PARTS, add_parts=others))

    layout = lay_out(song.piece, own_sections, wishes, is_pitched and not wishes.add_bars)
    song = _with_the_band(song, layout, players, own, wishes, step)
    if not wishes.melody and tune is not None:
        song = _without_the_tune(song, tune)
    if wishes.loop:
        song = _as_a_loop(song, layout.sections[-1].end)
    return song._replace(sections=layout.sections)


def _with_the_band(
    song: Drawn, layout: Layout, players: Sequence[str], own: OwnPlayers, wishes: Wishes, step: Step
) -> Drawn:
    """Returns the song as it is laid out, with the groove's swing and these players."""
    groove, form = find_groove(wishes.groove or ""), (*layout.sections, *layout.again)
    # The barlines are settled by now.
    sheet = with_upbeat(layout.piece, 0) if find_upbeat(layout.piece) else layout.piece
    sheet = with_swing_of_groove(sheet, groove)
    song = song._replace(piece=sheet, kept=song.kept[layout.origins])
    song = step(_ADDING_THE_BAND, song, _some_of(wishes, _FOR_THE_BAND, add_parts=players, form=form, given=own.given))

    def stand_in(piece: Piece, player: str, bars: str) -> Piece:
        its_wishes = _some_of(wishes, _FOR_STAND_INS, add_parts=[player], add_bars=bars, form=form)
        return step(_STANDING_IN, Drawn(piece, None, np.ones(len(piece), bool)), its_wishes).piece

    piece = song.piece
    for span in layout.added:
        if own.bass is not None:
            piece = with_bass_in(piece, span, own.bass, stand_in)
        if own.drums:
            piece = with_drums_in(piece, span, stand_in)
    if piece.hits and not sheet.hits and set(players) != {DRUMS}:
        piece = with_drums_at(piece, share_under_the_tune(sheet) * groove.drums.volume)
    return song._replace(piece=piece, kept=np.pad(song.kept, (0, len(piece) - len(song.piece))))


def _some_of(wishes: Wishes, names: Sequence[str], **others: Any) -> Wishes:
    return Wishes(**{name: getattr(wishes, name) for name in (*_FOR_NEW_NOTES, *names)}, **others)


def _still_kept(before: Drawn, after: Drawn) -> Mask:
    """Returns which notes of a step's result are the first source's own."""
    added = set(note_keys(take(before.piece, ~before.kept)))
    return after.kept & np.array([note not in added for note in note_keys(after.piece)], bool)


def _with_chords_throughout(piece: Piece, wishes: Wishes) -> Piece:
    """Returns the piece with found chords if it has none, or from where a typed chart ends or an extension begins."""
    old = sorted(piece.arrangement.chord_symbols)
    stops_early = old and is_no_chord(old[-1].text) and (piece.start >= old[-1].tick).any()
    if not (stops_early and (is_a_chart(wishes.chords) or wishes.extend_bars)):
        return with_band_chords(piece, dataclasses.replace(wishes, chords=None))
    found, since = with_band_chords(piece, dataclasses.replace(wishes, chords="auto")), old[-1].tick
    later = {max(tick, since): text for tick, text in sorted(found.arrangement.chord_symbols)}
    symbols = (*old[:-1], *map(ChordSymbol._make, later.items()))
    return with_arrangement(piece, chord_symbols=symbols)


def _without_the_tune(song: Drawn, track: int) -> Drawn:
    """Takes out the tune's track, or only its top line if it accompanies itself."""
    piece, is_tune = song.piece, song.piece.track == track
    if not is_tune.any() or is_one_line(take(piece, is_tune)):
        return song._replace(piece=without_track(piece, track), kept=song.kept[~is_tune])
    is_tune[is_tune] = outer_line(take(piece, is_tune), "top")
    return song._replace(piece=without_marked_notes(piece, is_tune), kept=song.kept[~is_tune])


def _as_a_loop(song: Drawn, end: int) -> Drawn:
    """Cuts off the bar that the band led into, with whatever would ring on past the barline."""
    piece, origins = splice(song.piece, [Cut(0, end, 0)])
    piece = dataclasses.replace(with_loop(piece, end), source_score=song.piece.source_score)
    return song._replace(piece=piece, kept=song.kept[origins])
