import jax
import numpy as np
import pytest
from helpers import launch
from hypothesis import given, settings
from hypothesis import strategies as st

import walder_jax as wj
from benchmarks.tune_chords import rubs_of
from data_pipeline import Form, WalderError, Wishes, read_piece
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.harmonies import HARMONIES
from data_pipeline.music.pieces import take
from data_pipeline.music.song_bars import song_bars
from data_pipeline.requests.sections import bars_in, usual_song_form
from data_pipeline.requests.song_sections import sections_of
from walder_jax.composing.band.framing_chords import missing_last_chord
from walder_jax.composing.band.new_song import draft_song
from walder_jax.composing.band.song_defaults import with_song_defaults
from walder_jax.composing.choosing import check_whole_piece
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.finishing.passes import finish

BAR = 9600


def song(seed=0, harmony="pop", **fields):
    """A finished lead sheet whose pitches are drawn at random among the allowed ones, as the worst of models would."""
    draft = draft_song(Form(style="band", **fields), harmony, seed)
    pitch = (np.random.default_rng(seed).random(draft.allowed.shape) * draft.allowed).argmax(1)
    return finish(draft, pitch, take(draft.piece, np.zeros(0, int)))[0]


def notes(piece, first, bars):
    """The notes of some bars, but for the last beat, which may lead into what follows."""
    chosen = (piece.start >= first * BAR) & (piece.start < (first + bars - 0.25) * BAR)
    return list(zip((piece.start[chosen] - first * BAR).tolist(), piece.pitch[chosen].tolist(), strict=True))


def chords(piece, first, bars):
    ticks, texts = zip(*piece.arrangement.chord_symbols, strict=True)
    return [
        texts[np.searchsorted(ticks, half * BAR // 2, "right") - 1] for half in range(2 * first, 2 * (first + bars))
    ]


@pytest.mark.parametrize("seed", range(12))
def test_a_song_has_a_hook_rests_a_higher_chorus_and_an_ending(seed):
    key, tonic = [("C major", "C"), ("F# minor", "F#m"), ("Ab major", "Ab")][seed % 3]
    piece = song(seed, bars=48, key=key)
    assert [text for _, text in piece.arrangement.markers] == ["Verse", "Chorus"] * 2 + ["Bridge", "Chorus"]
    assert notes(piece, 0, 8) == notes(piece, 16, 8)
    assert notes(piece, 8, 8) == notes(piece, 24, 8) != notes(piece, 40, 8)
    assert notes(piece, 8, 6) == notes(piece, 40, 6)
    assert chords(piece, 15, 1) != chords(piece, 47, 1)
    assert notes(piece, 8, 2) in (notes(piece, 10, 2), notes(piece, 12, 2))
    assert notes(piece, 8, 2) != notes(piece, 0, 2)
    assert chords(piece, 0, 16) == chords(piece, 16, 16)
    assert chords(piece, 0, 8) != chords(piece, 8, 8)
    assert min(len(set(chords(piece, first, 8))) for first in (0, 8)) >= 3
    verse, chorus = (np.mean([pitch for _, pitch in notes(piece, first, 8)]) for first in (0, 8))
    assert chorus >= verse + 3
    assert (piece.start[1:] > piece.end[:-1]).sum() >= 15
    assert not any(rubs_of(piece))
    assert missing_last_chord(piece, song_bars(piece)) is None
    assert piece.arrangement.chord_symbols[-1] == (47 * BAR, tonic)
    assert (piece.start[-1], piece.end[-1], piece.pitch[-1] % 12) == (47 * BAR, 48 * BAR, parse_chord(tonic).bass_class)


def test_lines_have_one_two_or_four_bars():
    lengths = set()
    for seed in range(5):
        piece = song(seed)
        before_a_breath = piece.end[:-1][piece.start[1:] > piece.end[:-1]]
        lengths |= set(np.diff(-(-before_a_breath // BAR)).tolist())
    assert lengths == {1, 2, 4}


@pytest.mark.parametrize(("bars", "names"), [(24, "VVC"), (32, "VCBC"), (36, "VPCBC"), (40, "VVCBC"), (64, "VCVCVCBC")])
def test_a_bridge_leads_to_the_last_of_several_choruses(bars, names):
    assert "".join(part[0] for part in usual_song_form(bars).split(", ")) == names


def test_twelve_bars_of_shuffle_are_a_blues_whose_first_line_is_sung_twice():
    form, _ = with_song_defaults(Form(24, key="A major"), Wishes(groove="shuffle"))
    piece = song(harmony="blues", form=form.form, key=form.key)
    assert chords(piece, 0, 24)[::2] == 2 * ["A7", "A7", "A7", "A7", "D7", "D7", "A7", "A7", "E7", "D7", "A7", "A7"]
    assert [tick for tick, _ in notes(piece, 0, 4)] == [tick for tick, _ in notes(piece, 4, 4)]
    assert not any(rubs_of(piece))


def test_a_chart_of_twelve_bars_is_one_section():
    assert [each.bars for each in Form(24, "band", chords="C7|F7|C7|C7|F7|F7|C7|C7|G7|F7|C7|G7").sections()] == [12, 12]


def test_seeds_give_other_chords_and_rhythms():
    pieces = [song(seed) for seed in range(8)]
    assert len({piece.arrangement.chord_symbols for piece in pieces}) == len({tuple(p.start) for p in pieces}) == 8
    assert len({piece.arrangement.chord_symbols[0] for piece in pieces}) > 1


@settings(max_examples=25)
@given(
    st.integers(1, 40),
    st.sampled_from(["4/4", "3/4", "6/8", "2/2", "5/8", "12/8", "1/4", "3/8", "7/4"]),
    st.sampled_from([0, 0.5]),
    st.sampled_from([None, 0.1, 4]),
    st.sampled_from(HARMONIES),
    st.integers(0, 99),
)
def test_any_length_and_metre_has_one_line_that_fills_its_bars(bars, metre, upbeat, density, harmony, seed):
    form = Form(bars, "band", metre, upbeat=upbeat, density=density)
    draft = draft_song(form, harmony, seed)
    tune = draft.piece
    assert (tune.start < tune.end).all()
    assert (tune.end[:-1] <= tune.start[1:]).all()
    assert tune.start[0] == 0 or not upbeat
    assert len(song_bars(tune)) == bars == bars_in(usual_song_form(bars))
    assert draft.allowed.any(1).all()
    plan_draft(draft, outlines=True)


def test_a_form_may_name_its_sections():
    piece = song(form="Intro 2, Verse 4, Pre-Chorus 2, Chorus 8, Outro 4")
    found = [(each.kind, each.start // BAR) for each in sections_of(piece)]
    assert found == [("intro", 0), ("verse", 2), ("prechorus", 6), ("chorus", 8), ("outro", 16)]
    assert not notes(piece, 0, 2)
    assert notes(piece, 16, 2) == notes(piece, 8, 2)


def test_a_prime_opens_alike_and_ends_otherwise():
    piece = song(form="A8 A8' B4 A8'")
    assert notes(piece, 0, 6) == notes(piece, 8, 6) == notes(piece, 20, 6)
    assert notes(piece, 6, 2) != notes(piece, 14, 2) == notes(piece, 26, 2)


def test_a_free_form_brings_no_section_back():
    piece = song(bars=24, form="free")
    assert len({tuple(notes(piece, first, 8)) for first in (0, 8, 16)}) == 3


def test_a_short_chart_goes_round_and_a_whole_one_stands():
    assert chords(song(bars=8, key="C major", chords="Am | F G7 | Eb"), 0, 8) == [
        *("Am Am F G7 Eb Eb " * 2).split(),
        *["Am", "Am", "C", "C"],
    ]
    whole = song(bars=2, chords="Bb7 | Gdim7")
    assert chords(whole, 0, 2) == ["Bb7", "Bb7", "Gdim7", "Gdim7"]
    assert whole.pitch[-1] % 3 == 1


def test_the_labels_of_a_chart_are_the_sections():
    piece = song(bars=8, chords="C | G\nPre-Chorus: F | G\nChorus 1: Am | F\nSax solo: G | C")
    assert [tuple(marker) for marker in piece.arrangement.markers] == [
        (2 * number * BAR, name) for number, name in enumerate(["Verse", "Prechorus", "Chorus", "Solo"])
    ]


def test_jazz_chords_have_sevenths_or_sixths():
    assert all(text[-1] in "67" for seed in range(4) for _, text in song(seed, "jazz").arrangement.chord_symbols)


@pytest.mark.parametrize("density", [0.5, 1.5])
def test_density_scales_the_tune(density):
    usual, scaled = (sum(len(song(seed, density=each)) for seed in range(3)) for each in (None, density))
    assert scaled / usual == pytest.approx(density, rel=0.2)


@pytest.mark.parametrize(
    ("fields", "groove"),
    [
        ({}, "pop"),
        ({"tempo": 66}, "ballad"),
        ({"tempo": 150}, "rock"),
        ({"time_signature": "3/4"}, "waltz"),
        ({"time_signature": "6/8"}, "ballad"),
        ({"time_signature": "7/8"}, None),
    ],
)
def test_the_groove_suits_the_metre_and_the_tempo(fields, groove):
    form, wishes = with_song_defaults(Form(style="band", **fields), Wishes(add_parts=["flute"]))
    assert wishes.groove == groove
    assert {"drums", "flute"} < {*wishes.add_parts}
    assert form.tempo == fields.get("tempo", form.tempo)


def test_a_groove_fills_in_only_what_the_form_leaves_open():
    waltz = Wishes(groove="waltz")
    form, _ = with_song_defaults(Form(), waltz)
    assert (form.style, form.time_signature, form.is_a_song()) == ("band", "3/4", True)
    form, _ = with_song_defaults(Form(style="tune", time_signature="3/8", tempo=90), waltz)
    assert (form.style, form.time_signature, form.tempo) == ("tune", "3/8", 90)
    assert with_song_defaults(Form(), Wishes()) == (Form(), Wishes())


def test_the_wishes_of_a_band_count_on_the_groove_that_a_song_gets():
    wishes = Wishes(loop=True, energy=3)
    check_whole_piece(*with_song_defaults(Form(style="band"), wishes))
    for sources in (Form(style="hymn"), [read_piece(b"X:1\nK:C\nCDEF|")]):
        with pytest.raises(WalderError, match="`loop` is for a band"):
            wj.compose(None, None, sources, None, wishes)


def test_a_form_of_the_style_band_gets_a_sung_tune_and_its_players():
    (sample,) = wj.compose(*wj.load_model("pretrained-parts")[:2], Form(style="band", key="D major"), jax.random.key(0))
    names = [part.name for part in sample.piece.arrangement.parts]
    assert names[0] == "Lead"
    assert {"Bass guitar", "Piano right hand"} < {*names}
    assert sample.describe_sections() == "Verse (bars 1-8, energy 1), Chorus (bars 9-16, energy 3)"
    steps = np.abs(np.diff(sample.piece.pitch[sample.piece.track == 0]))
    assert np.mean(steps <= 4) > 0.75
    assert (sample.source, sample.kept.any(), sample.keys) == (None, False, ())


@pytest.mark.parametrize("flags", [["--groove=waltz"], ["--style=band", "--time_signature=3/4"]])
def test_the_flags_of_a_band_work_for_a_new_song(tmp_path, capsys, flags):
    launch("sample", *flags, "--bars=8", "--intro_bars=2", "--energy=Verse=2", "--loop", f"--output={tmp_path}")
    assert "Verse (bars 3-6, energy 2), Chorus (bars 7-10, energy 3)" in capsys.readouterr().err
    (path,) = tmp_path.glob("*.mid")
    assert song_bars(read_piece(path))[-1].end == 10 * BAR * 3 // 4


def test_a_groove_that_does_not_suit_the_metre_is_refused():
    with pytest.raises(WalderError, match="`groove=rock` does not suit 3/4"):
        check_whole_piece(Form(time_signature="3/4"), Wishes(groove="rock"))
