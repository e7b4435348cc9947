"""The example tunes say where their barlines are. Saved carelessly as MIDI, they start on a barline."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import Q, tiny_model
from midi_bytes import notes

from data_pipeline import Arrangement, Form, Piece, WalderError, Wishes, find_upbeat, read_piece, with_upbeat
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.formats import midi_bytes, read_data, read_file
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Hit
from data_pipeline.music.timing import bar_starts, bars_and_beats, written_bars
from data_pipeline.requests.upbeats import upbeat_of, with_upbeats
from launch.common.sampling_flags import form_from, only_transposes, wishes_from
from launch.editor.steps import parse_flags
from walder_jax.composing.compose import compose
from walder_jax.composing.jobs.found_chords import with_found_chords

WALTZ = np.array([Q, Q, Q, 3 * Q] * 4)


def unmarked(name, late=0, **fields):
    tune = read_piece(name)
    fields.setdefault("time_signatures", ((0, *written_bars(tune.arrangement, 1)[0].metre),))
    bare = Piece.from_notes(tune.pitch, tune.start + late, tune.end + late, name=name)
    return dataclasses.replace(bare, arrangement=Arrangement(**fields))


def saved(piece):
    return read_data(midi_bytes(piece), ".mid").music[0]


def barlines(piece):
    return bar_starts(piece.arrangement, 8 * Q).tolist()


@pytest.mark.parametrize("name", ["amazing_grace", "greensleeves", "irish_washerwoman", "ode_to_joy"])
def test_a_tune_gets_the_barlines_of_its_score_and_keeps_its_notes(name):
    marked = saved(with_upbeat(unmarked(name)))
    assert barlines(marked) == barlines(read_piece(name))
    assert notes(marked) == notes(unmarked(name))
    assert with_upbeat(marked) is marked


def test_it_is_found_in_loose_playing_after_a_count_in():
    piece = unmarked("amazing_grace", late=3 * Q)
    jitter = np.random.default_rng(0).integers(-120, 120, len(piece))
    assert find_upbeat(dataclasses.replace(piece, start=piece.start + jitter, end=piece.end - 200)) == 1


@pytest.mark.parametrize(
    "piece",
    [
        unmarked("amazing_grace", late=Q),
        unmarked("amazing_grace", hits=(Hit(0, 36),)),
        unmarked("amazing_grace", chord_symbols=(ChordSymbol(0, "G"), ChordSymbol(3 * Q, "C"))),
        unmarked("amazing_grace", tempos=((0, 500_000), (Q, 510_000), (2 * Q, 520_000))),
        Piece.from_notes(np.resize([60, 64, 67, 65, 62, 64, 60], 16), WALTZ.cumsum() - WALTZ, WALTZ.cumsum()),
        dataclasses.replace(unmarked("amazing_grace"), source_score=read_piece("amazing_grace").source_score),
        Piece.from_notes([67, 72], [0, Q], [Q, 5 * Q]),
    ],
    ids=["placed in its bar", "drums", "chords", "tempo map", "a waltz in 4/4", "score", "too short"],
)
def test_barlines_that_the_file_vouches_for_or_the_notes_leave_open_stay(piece):
    assert with_upbeat(piece) is piece


def test_aimless_tunes_seldom_get_one():
    rng, found = np.random.default_rng(0), 0
    bars = [[2, 2, 2, 2], [4, 2, 2], [2, 2, 4], [3, 1, 2, 2], [1, 1, 2, 2, 2], [8], [2, 4, 2], [1] * 8]
    for _ in range(100):
        length = np.concatenate([bars[choice] for choice in rng.integers(len(bars), size=8)]) * Q // 2
        pitch = rng.choice([60, 62, 64, 65, 67, 69], len(length))
        found += find_upbeat(Piece.from_notes(pitch, length.cumsum() - length, length.cumsum())) > 0
    assert found <= 2


@pytest.mark.parametrize("lengths", [[Q], [Q // 2], [Q // 2, Q, Q, 2 * Q]])
def test_even_or_random_rhythms_get_none(lengths):
    rng = np.random.default_rng(0)
    for size in rng.integers(24, 130, 60):
        length, pitch = rng.choice(lengths, size), rng.choice([60, 62, 64, 65, 67, 69, 71, 72], size)
        assert not find_upbeat(Piece.from_notes(pitch, length.cumsum() - length, length.cumsum()))


@pytest.mark.parametrize("choruses", [1, 2, 4])
def test_syncopated_tunes_that_start_with_a_full_bar_get_none(choruses):
    found = {}
    for tune in read_file(Path(__file__).with_name("downbeat_tunes.abc"), EVERY_NOTE).music:
        later = np.arange(choruses)[:, None] * written_bars(tune.arrangement, tune.end.max())[-1].end
        bare = Piece.from_notes(np.tile(tune.pitch, choruses), (tune.start + later).ravel(), (tune.end + later).ravel())
        metre = Arrangement(time_signatures=tune.arrangement.time_signatures)
        found[tune.name] = find_upbeat(dataclasses.replace(bare, arrangement=metre))
    assert len(found) == 20
    assert not any(found.values()), found


@pytest.mark.parametrize(
    ("piece", "beats", "expected"),
    [
        (unmarked("ode_to_joy"), 1, [0, 1, 5]),
        (unmarked("ode_to_joy"), 2.5, [0, 2.5, 6.5]),
        (unmarked("ode_to_joy", late=3 * Q), 1, [0, 4]),
        (unmarked("greensleeves"), 0.33, [0, 0.5, 3.5, 6.5]),
        (unmarked("amazing_grace", time_signatures=()), 1, [0, 1, 4, 7]),
        (read_piece("amazing_grace"), 2, [0, 2, 5]),
    ],
)
def test_a_given_upbeat_counts_from_the_first_note(piece, beats, expected):
    marked = with_upbeat(piece, beats)
    assert [tick / Q for tick in barlines(marked)] == expected
    assert upbeat_of(marked) == beats
    assert bars_and_beats(marked)[0][0] == 0
    assert with_upbeat(marked, beats) is marked


def test_no_upbeat_holds_for_the_model_and_in_the_saved_file():
    for piece in (unmarked("amazing_grace"), with_upbeat(unmarked("amazing_grace"))):
        plain = with_upbeat(saved(with_upbeat(piece, 0)))
        assert barlines(plain) == barlines(quantised_view(plain, keeps_bars=False)) == [0, 3 * Q, 6 * Q]
        assert barlines(with_upbeat(plain, 1)) == [0, Q, 4 * Q, 7 * Q]


def test_a_later_change_of_metre_stays():
    piece = unmarked("ode_to_joy", time_signatures=((0, 4, 4), (9 * Q, 3, 4)))
    assert with_upbeat(piece, 1).arrangement.time_signatures == ((0, 1, 4), (Q, 4, 4), (9 * Q, 3, 4))


@pytest.mark.parametrize("beats", [3, 0.01 + 1 / 16, -1, float("nan"), float("inf"), "1"])
def test_an_impossible_upbeat_is_refused(beats):
    with pytest.raises(WalderError, match="`upbeat` cannot be"):
        with_upbeat(unmarked("amazing_grace"), Wishes(upbeat=beats).upbeat)


def test_found_chords_change_on_its_beats_and_a_new_piece_takes_it():
    piece = unmarked("amazing_grace")
    symbols = with_found_chords(with_upbeat(piece)).arrangement.chord_symbols
    assert symbols[0] == (Q, "G")
    assert np.mean([symbol.tick % (3 * Q) == Q for symbol in symbols]) > 0.7
    assert Form.like(piece).upbeat == 1


@pytest.mark.parametrize(("beats", "upbeat", "lines"), [(None, Q, 1), (2, 2 * Q, 0), (0, 0, 0)])
def test_a_sample_has_the_upbeat_and_the_user_is_told_of_a_found_one(beats, upbeat, lines):
    source, told = unmarked("amazing_grace"), []
    arguments = [source], jax.random.key(0), Wishes(upbeat=beats)
    (sample,) = compose(*tiny_model("paper", "notes"), *arguments, notify=told.append)
    assert sample.source is source
    assert (sample.piece.arrangement.upbeat, sample.piece.start.tolist()) == (upbeat, source.start.tolist())
    assert ["an upbeat of 1 beat," in line for line in told] == [True] * lines


def test_the_flag_goes_with_a_source_and_with_a_whole_piece():
    assert wishes_from(parse_flags(["--source=tune.mid", "--upbeat=0"])).upbeat == 0
    assert wishes_from(parse_flags(["--source=tune.mid"])).upbeat is None
    assert form_from(parse_flags(["--upbeat=1"])).arrangement().upbeat == Q
    assert only_transposes(parse_flags(["--source=tune.mid", "--transpose=2", "--upbeat=1"]))


def test_many_sources_get_one_line():
    told = []
    with_upbeats(list(map(unmarked, ["amazing_grace", "ode_to_joy", "greensleeves"])), None, told.append)
    assert [line[:8] for line in told] == ["2 pieces"]
