"""What a band needs to know of a source before it plays, and who plays. It imports no JAX, so a refusal is quick."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.charts import is_chart
from data_pipeline.music.instruments import find_instrument, is_sung
from data_pipeline.music.length import require_workable_length
from data_pipeline.music.part_profiles import PartProfile, part_profiles
from data_pipeline.music.pieces import Piece, with_arrangement
from data_pipeline.music.song_bars import song_bars
from data_pipeline.music.timing import main_metre, metres, with_main_tempo
from data_pipeline.requests.chord_charts import bars_of, is_a_chart, is_auto, is_ignoring, with_labelled_chart
from data_pipeline.requests.drum_wishes import has_a_drummer, pitched_wishes
from data_pipeline.requests.given_line import GivenLine, given_line
from data_pipeline.requests.groove_record import BASS, DRUMS, ROLES, player_name
from data_pipeline.requests.grooves import find_groove, why_unsuited
from data_pipeline.requests.song_sections import sections_of, tune_track
from data_pipeline.requests.typed_charts import parse_chart
from data_pipeline.requests.upbeats import with_upbeat
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.band.layout import playing_order
from walder_jax.composing.guide_line import require_parts_alone

# A line whose middle lies under C3 is a bass whatever plays it. A choir's bass is none, unless it lies under A2.
_LOW, _TOO_LOW_TO_SING = 48, 45


class OwnPlayers(NamedTuple):
    """Those that a source has and that the band does not double: the track of its `bass`, and whether it has `drums`.

    `given` is "bass" if that is the source's only line.
    """

    bass: int | None
    drums: bool
    given: GivenLine | None


def check_band(source: Piece, wishes: Wishes) -> None:
    """Raises WalderError if the band of `wishes.groove` cannot play a source as the wishes ask."""
    require_workable_length(source)
    if is_chart(source) and (pitched := pitched_wishes(wishes)):
        require_parts_alone(source, pitched, "parts")
    sheet = as_a_lead_sheet(with_upbeat(source, wishes.upbeat), wishes)
    players = players_for(sheet, wishes)
    if not len(sheet) and not is_chart(sheet) and set(players) != {DRUMS}:
        raise WalderError(f'{source.name} leaves the band no tune and no chords. Give `chords`, such as "Am | F | G".')
    # An extension has sections that are not yet known.
    if not wishes.extend_bars:
        playing_order(song_bars(sheet), sections_of(sheet, wishes.form), wishes)


def as_a_lead_sheet(piece: Piece, wishes: Wishes) -> Piece:
    """Returns the piece with the wished chords and tempo. Without any, a chart or a score gets the groove's tempo."""
    groove, bars = find_groove(wishes.groove or ""), song_bars(piece)
    if fault := why_unsuited(groove, main_metre(bars)):
        raise WalderError(f"{piece.name} is not for this band. {fault}")
    if is_auto(wishes.chords) or is_ignoring(wishes.chords):
        piece = with_arrangement(piece, chord_symbols=())
    elif wishes.chords and is_a_chart(wishes.chords):
        end = bars[-1].end + wishes.extend_bars * bars[-1].full_length
        bars += [bar for bar in bars_of(piece, end) if bar.start >= bars[-1].end]
        # A longer chart may have chords for the silent bars before the tune.
        if len(parse_chart(wishes.chords)) > len(bars):
            bars = [bar for bar in bars_of(piece, end) if not bar.missing]
        piece = with_labelled_chart(piece, wishes.chords, bars)
    states_no_tempo = not piece.arrangement.tempos and (piece.is_from_a_score or is_chart(piece))
    if tempo := wishes.tempo or (groove.tempo if states_no_tempo else None):
        piece = with_main_tempo(piece, tempo)
    return _with_a_whole_last_bar(piece)


def other_parts(wishes: Wishes) -> list[str]:
    """Returns those of `add_parts` that are no members of a rhythm section. Among singers, "bass" is one too."""
    others = [name for name in wishes.add_parts if not player_name(name)]
    if not any(is_sung(find_instrument(name).name) for name in others):
        return others
    return [name for name in wishes.add_parts if player_name(name) in (None, BASS)]


def players_for(piece: Piece, wishes: Wishes) -> tuple[str, ...]:
    """Returns the players that `add_parts` names, or else the groove's, but for a bass or drums that the piece has."""
    groove, others = find_groove(wishes.groove or ""), other_parts(wishes)
    if named := [name for name in wishes.add_parts if name not in others]:
        return groove.band(named)
    taken = {BASS: _bass_track(piece, wishes) is not None, DRUMS: has_a_drummer(piece)}
    if not (players := tuple(name for name in groove.players if not taken.get(ROLES[name]))):
        raise WalderError(f"{piece.name} has all the players of `groove` already. Name some in `add_parts`.")
    return players


def own_players(piece: Piece, players: Sequence[str], wishes: Wishes) -> OwnPlayers:
    """Returns those who play in a source, beside a band of these `players`."""
    bass = None if BASS in map(ROLES.get, players) else _bass_track(piece, wishes)
    is_alone = bass is not None and (piece.track == bass).all()
    return OwnPlayers(bass, has_a_drummer(piece) and DRUMS not in players, "bass" if is_alone else None)


def describe_a_lone_bass(piece: Piece, wishes: Wishes) -> list[str]:
    """Returns what a user should be told where a source's only line is taken for the band's bass."""
    if wishes.given or not own_players(piece, players_for(piece, wishes), wishes).given:
        return []
    return [f"{piece.name} is taken for a bass, so the band brings none. If it is a tune, give `given=tune`."]


def _bass_track(piece: Piece, wishes: Wishes) -> int | None:
    """Returns the track of the piece's own bass player, if it has one."""
    if not len(piece):
        return None
    if len(np.unique(piece.track)) == 1:
        return int(piece.track[0]) if _is_a_bass_line(piece, wishes) else None
    tune = tune_track(piece)
    basses = [part for part in part_profiles(piece) if part.track != tune and _is_a_bass_player(part)]
    return min(basses, key=lambda part: part.middle).track if basses else None


def _is_a_bass_line(piece: Piece, wishes: Wishes) -> bool:
    """Returns whether a lone line is a bass. Under chord symbols it is a lead sheet's tune, if anyone could sing it."""
    (part,) = part_profiles(piece)
    is_called_a_bass = part.role in ("bass", "bass instrument") and not piece.arrangement.lyrics
    may_be_sung = part.middle >= _TOO_LOW_TO_SING and not is_called_a_bass
    if may_be_sung and piece.arrangement.chord_symbols and not wishes.given:
        return False
    return given_line(piece, wishes.given) == "bass"


def _is_a_bass_player(part: PartProfile) -> bool:
    low = _TOO_LOW_TO_SING if part.role == "bass" else _LOW
    return part.role == "bass instrument" or (part.one_line and part.middle < low)


def _with_a_whole_last_bar(piece: Piece) -> Piece:
    """Drops the time signature that some programs give a last bar which makes up for the upbeat."""
    bars, old = song_bars(piece), piece.arrangement
    *earlier, (tick, *_) = metres(old)
    if len(bars) < 2 or tick != bars[-1].start or bars[-1].full_length + old.upbeat != bars[-2].full_length:
        return piece
    return dataclasses.replace(piece, arrangement=dataclasses.replace(old, time_signatures=tuple(earlier)))
