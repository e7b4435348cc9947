"""What every sample of a job must have. The model is random, so that only the constraints can bring it about."""

import dataclasses

import jax
import numpy as np
import pytest
from helpers import Q, random_piece, tiny_model

from data_pipeline import ConstraintError, Form, Piece, WalderError, Wishes, chart_piece, read_piece
from data_pipeline.formats.cleaning import overlapping
from data_pipeline.music.chord_finding import find_chord_symbols
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.instruments import CHOIR, INSTRUMENTS
from data_pipeline.music.markings import ChordSymbol, Repeat
from data_pipeline.music.pieces import Hit, Part
from data_pipeline.music.repeats import exact_repeats
from data_pipeline.music.styles import STYLES
from data_pipeline.render.notation.writer import write_musicxml
from launch.editor.hand_edits.arrangement import empty_piece
from launch.editor.hand_edits.notes import with_note
from walder_jax import compose, compose_pieces, score, scoring
from walder_jax.composing import composer as part_jobs
from walder_jax.composing.jobs import agenda
from walder_jax.devices import lane_mesh
from walder_jax.models.parts.features import STYLE_INPUTS
from walder_jax.sampling.parts import sampler as part_sampler

MODEL, PARAMS = tiny_model("parts", "parts")
KEY = jax.random.key(0)
DRUM = Hit(Q, 36, 100, file_track=9)


def composed(piece, seed=0, **wishes):
    (sample,) = compose(MODEL, PARAMS, [piece], jax.random.key(seed), Wishes(**wishes), particles=2)
    assert not overlapping(sample.piece).any()
    assert set(notes(sample.piece, sample.kept)) <= set(notes(piece))
    before, after = piece.arrangement, sample.piece.arrangement
    assert (after.events, after.tempos, after.time_signatures) == (before.events, before.tempos, before.time_signatures)
    assert after.parts[: len(before.parts)] == before.parts
    return sample


def notes(piece, chosen=slice(None)):
    return list(
        map(tuple, np.stack([piece.track, piece.pitch, piece.start, piece.end, piece.velocity], 1)[chosen].tolist())
    )


def sounding(piece, tick, chosen=True):
    return piece.pitch[(piece.start <= tick) & (piece.end > tick) & chosen]


def assert_unbroken(piece, track, begin, end):
    own = (piece.track == track) & (piece.start >= begin) & (piece.start < end)
    assert [*np.sort(piece.start[own]), end] == [begin, *np.sort(piece.end[own])]


def grace(**changes):
    """Sixteen bars of 3/4 after an upbeat, with words."""
    tune = read_piece("amazing_grace")
    arrangement = dataclasses.replace(tune.arrangement, hits=(DRUM,), **changes)
    return dataclasses.replace(tune, velocity=60 + np.arange(len(tune)), arrangement=arrangement)


def duet():
    start = np.tile(np.arange(16) * Q, 2)
    return Piece.from_notes(np.repeat([72, 48], 16) + start // Q % 8, start, start + Q, np.repeat([0, 1], 16))


def by_hand(piece, seed):
    rng = np.random.default_rng(seed)
    start = np.maximum(piece.start + rng.integers(-70, 70, len(piece)), 0)
    end = start + (piece.end - piece.start) * rng.integers(70, 92, len(piece)) // 100
    return dataclasses.replace(piece, start=start, end=end)


@pytest.mark.parametrize("style", ["chorale", "hymn"])
def test_a_whole_piece_has_the_form_that_was_asked_for(style):
    form = Form(3, style, "6/8", "Bb minor", 90, "Bbm | F7")
    first, second = compose_pieces(MODEL, PARAMS, form, KEY, 2, particles=2)
    for piece, _, _, log_likelihood, *_ in (first, second):
        for track, instrument in enumerate(CHOIR):
            assert_unbroken(piece, track, 0, 9 * Q)
            assert instrument.pitches[piece.pitch[piece.track == track]].all()
        assert set(sounding(piece, 3 * Q) % 12) <= {5, 9, 0, 3}
        assert log_likelihood == pytest.approx(score(MODEL, PARAMS, [piece], 1).log_likelihood, rel=1e-4)
    assert first.piece.pitch.tolist() != second.piece.pitch.tolist()


@pytest.mark.parametrize("style", ["folk", "song", "quartet"])
def test_every_part_of_a_whole_piece_plays(style):
    ((piece, *_),) = compose_pieces(MODEL, PARAMS, Form(2, style), KEY, particles=2)
    assert (piece.start.min(), piece.end.max(), len(set(piece.track))) == (0, 8 * Q, len(piece.arrangement.parts))


def test_added_voices_fill_the_tune_and_leave_it_as_it_was():
    tune = grace()
    piece, _, kept, *_ = composed(tune, add_voices=3)
    assert notes(piece, kept) == notes(tune)
    for track, instrument in enumerate(CHOIR[1:], 1):
        assert_unbroken(piece, track, 0, 48 * Q)
        assert instrument.pitches[piece.pitch[piece.track == track]].all()
    own_words = tuple(lyric for lyric in piece.arrangement.lyrics if lyric.track == 0)
    assert dataclasses.replace(piece.arrangement, parts=tune.arrangement.parts, lyrics=own_words) == tune.arrangement


@pytest.mark.parametrize("rhythm", ["free", "notes", "beats"])
def test_added_voices_follow_a_players_timing_and_rests(rhythm):
    start = np.array([0, 1, 2, 6, 7]) * Q
    tune = by_hand(Piece.from_notes([72, 74, 76, 74, 72], start, start + Q), 0)
    piece, _, kept, *_ = composed(tune, add_voices=2, voice_rhythm=rhythm)
    assert notes(piece, kept) == notes(tune)
    assert [np.sum(piece.start == tick) for tick in tune.start[[0, 3]]] == [3, 3]
    assert (len(sounding(piece, 4 * Q)), piece.end.max()) == (0, tune.end.max())


@pytest.mark.parametrize("lowest", [36, 50, 55, 67])
def test_added_voices_stay_under_a_melody_of_any_height(lowest):
    start = np.arange(12) * Q
    tune = Piece.from_notes(lowest + np.tile([12, 7, 0, 4], 3), start, start + Q)
    piece, _, kept, *_ = composed(tune, add_voices=3, given="tune")
    for pitch, tick in zip(tune.pitch, start, strict=True):
        assert piece.pitch[~kept & (piece.start < tick + Q) & (piece.end > tick)].max() <= pitch


def test_a_chart_starts_after_silent_bars_and_is_struck_under_a_long_note():
    start = np.array([8, 12]) * Q
    tune = Piece.from_notes([72, 74], start, start + 4 * Q)
    piece, _, kept, *_ = composed(tune, add_voices=2, voice_rhythm="notes", chords="F G | Bb")
    for beat, chord in ((8, {5, 9, 0}), (10, {7, 11, 2}), (12, {10, 2, 5})):
        assert len(heard := sounding(piece, beat * Q, ~kept)) == 2
        assert set(heard % 12) <= chord


def test_a_pedalled_melody_can_be_varied_under_chords():
    start = np.arange(16) * Q
    tune = Piece.from_notes(np.tile([60, 62, 64, 65], 4), start, (start // (4 * Q) + 1) * 4 * Q)
    assert len(composed(tune, chords="C | G | C | C").piece) == 16


def test_a_rewritten_score_is_still_a_score():
    piece = composed(grace(), closeness=0).piece
    assert len(piece.arrangement.spellings) == len(piece)


def test_added_parts_have_their_instruments_and_ranges():
    piece = composed(duet(), add_parts=["Flute", "double_bass", "guitar"]).piece
    for track, instrument in enumerate((INSTRUMENTS["flute"], INSTRUMENTS["double bass"], INSTRUMENTS["guitar"]), 2):
        assert piece.arrangement.parts[track][2:] == instrument[:2]
        assert instrument.pitches[piece.pitch[piece.track == track]].all()


@pytest.mark.parametrize(
    "wishes", [{"add_voices": 3}, {"add_voices": 2, "voice_rhythm": "beats"}, {"redo_bars": "1:4"}, {}]
)
@pytest.mark.parametrize("source", ["symbols", "chart"])
def test_chords_hold_on_the_beats(wishes, source):
    symbols = tuple(ChordSymbol(beat * Q, text) for beat, text in ((0, "G"), (4, "C"), (6, "D7"), (8, "Em")))
    tune = dataclasses.replace(duet(), arrangement=dataclasses.replace(duet().arrangement, chord_symbols=symbols))
    sample = composed(tune, **wishes) if source == "symbols" else composed(duet(), chords="G | C D7 | Em | %", **wishes)
    chords = [{7, 11, 2}] * 4 + [{0, 4, 7}] * 2 + [{2, 6, 9, 0}] * 2 + [{4, 7, 11}] * 8
    for beat, chord in enumerate(chords):
        assert set(sounding(sample.piece, beat * Q, ~sample.kept) % 12) <= chord
    assert sample.piece.arrangement.chord_symbols == symbols


def test_ignored_chords_bind_nothing_and_are_not_claimed():
    piece, _, kept, *_ = composed(grace(chord_symbols=(ChordSymbol(0, "G5"),)), add_voices=3, chords="none")
    assert not piece.arrangement.chord_symbols
    assert {pitch % 12 for beat in range(48) for pitch in sounding(piece, beat * Q, ~kept)} - {7, 2}


def test_only_the_chosen_bars_and_tracks_are_rewritten():
    source = duet()
    piece, _, kept, *_ = composed(source, redo_bars="2:3", redo_tracks=[1])
    assert notes(piece, kept) == notes(source, (source.track == 0) | (source.start < 4 * Q) | (source.start >= 12 * Q))
    assert_unbroken(piece, 1, 4 * Q, 12 * Q)
    assert set(piece.pitch[~kept]) <= set(range(48, 56))


def test_bars_count_from_after_the_upbeat_and_the_words_stay():
    tune = grace()
    piece, _, kept, *_ = composed(tune, redo_bars="1:2")
    assert notes(piece, kept) == notes(tune, (tune.start < Q) | (tune.start >= 7 * Q))
    assert {lyric.tick for lyric in piece.arrangement.lyrics} <= set(piece.start)
    old, new = ("".join(lyric.text for lyric in p.arrangement.lyrics).replace(" ", "") for p in (tune, piece))
    assert old == new


def test_an_extension_keeps_the_piece_and_completes_its_upbeat():
    tune = grace()
    piece, _, kept, *_ = composed(tune, extend_bars=2)
    assert notes(piece, kept) == notes(tune)
    assert_unbroken(piece, 0, 48 * Q, 54 * Q)
    assert piece.arrangement == tune.arrangement


def test_jobs_combine():
    source = duet()
    piece, _, kept, *_ = composed(
        source, redo_bars="2", extend_bars=1, add_voices=1, add_parts=["flute"], chords="C|D|D|E|F"
    )
    for bar, root in enumerate((0, 2, 2, 4, 5)):
        assert set((sounding(piece, 4 * bar * Q, ~kept) - root) % 12) <= {0, 4, 7}
    assert notes(piece, kept) == notes(source, source.start // (4 * Q) != 1)
    assert [piece.end[piece.track == track].max() for track in range(4)] == [20 * Q] * 4


@pytest.mark.parametrize("seed", range(6))
def test_any_piece_can_be_varied_rewritten_and_extended(seed):
    source = random_piece(seed, 40, tracks=1 + seed % 4)
    source = by_hand(source, seed) if seed % 2 else source
    varied = composed(source, seed, keep="top" if seed > 3 else None).piece
    assert [note[:1] + note[2:] for note in notes(varied)] == [note[:1] + note[2:] for note in notes(source)]
    for wishes in ({"redo_bars": "2"}, {"extend_bars": 1}):
        piece, _, kept, *_ = composed(source, seed, **wishes)
        assert set(notes(piece, kept)) >= set(notes(source, (source.start < 3.8 * Q) | (source.start >= 8.2 * Q)))
        assert (~kept).any()
    for track in set(source.track) if seed <= 3 else ():
        own = source.track == track
        assert source.pitch[own].min() <= varied.pitch[own].min() <= varied.pitch[own].max() <= source.pitch[own].max()


def test_closeness_runs_from_free_to_the_same_pitches():
    same = [np.mean(composed(duet(), closeness=c).piece.pitch == duet().pitch) for c in (0, 0.9, 1)]
    assert same[0] + 0.3 < same[1] <= same[2] == 1
    piece, _, kept, *_ = composed(duet(), closeness=0, redo_bars="4")
    assert (kept.tolist(), piece.start.tolist()) == ((duet().start < 12 * Q).tolist(), duet().start.tolist())


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"redo_bars": "3:9"}, "bars 1 to 4, and no bar 9"),
        ({"redo_tracks": [5]}, "no track 5"),
        ({"redo_tracks": [0], "keep_tracks": [0]}, "nothing left"),
        (
            {"add_voices": 1, "scale": "C major", "chords": "C | C | F# | C"},
            "bar 3: no note of the chord is left for Alto",
        ),
        ({"extend_bars": 1, "add_parts": ["tuba"], "pitch_range": "70:90"}, "Tuba plays from F1 to"),
        ({"extend_bars": 2, "chords": "C | F | G"}, "has 3 bars, and the new music of piece has 2"),
        ({"add_voices": 1, "add_parts": ["oboe"] * 30}, "33 parts"),
        ({"add_voices": 3, "pitch_range": "74:84"}, "bar 1: the top line falls to C5"),
        ({"extend_bars": 1, "keep_tracks": [9]}, "no track 9"),
    ],
)
def test_an_impossible_request_is_refused_before_sampling(wishes, cause, monkeypatch):
    monkeypatch.delattr(part_jobs, "sample_parts")
    with pytest.raises(WalderError, match=cause):
        composed(duet(), **wishes)


def test_a_chord_with_too_few_pitches_is_refused_with_its_bar(monkeypatch):
    monkeypatch.delattr(part_jobs, "sample_parts")
    with pytest.raises(ConstraintError, match="bar 2: too few pitches"):
        composed(Piece.from_notes([60, 60, 64, 67], [0, *[4 * Q] * 3], [Q, *[5 * Q] * 3]), pitch_range="60:61")


@pytest.mark.parametrize("wishes", [{"extend_bars": 1}, {"redo_tracks": [0]}, {"closeness": 0.5}, {"chords": "C"}])
def test_a_notes_model_refuses_what_it_cannot_do(wishes):
    with pytest.raises(WalderError, match=f"`{next(iter(wishes))}` needs a parts model"):
        compose(*tiny_model("paper", "notes"), [duet()], KEY, Wishes(**wishes))


@pytest.mark.parametrize("closeness", [None, 0.0])
def test_kept_notes_stay_while_the_passage_around_them_changes(closeness):
    piece, locks = duet(), [(0, 5 * Q, 77), (1, 4 * Q, 52), (1, 11 * Q, 51)]
    sample = composed(piece, redo_bars="2:3", keep_notes=locks, closeness=closeness)
    inside = sample.kept & (sample.piece.start >= 4 * Q) & (sample.piece.start < 12 * Q)
    assert sorted((track, start, pitch) for track, pitch, start, *_ in notes(sample.piece, inside)) == locks
    for track in (0, 1):
        assert_unbroken(sample.piece, track, 0, 16 * Q)


@pytest.mark.parametrize("wish", [{"add_bars": "2:3"}, {"add_bars": "2:3", "redo_bars": "1:2"}])
def test_a_variation_takes_the_wishes_that_are_meant_for_added_voices(wish):
    piece = composed(duet(), closeness=0.5, add_voices=1, **wish).piece
    assert set(piece.start[piece.track == 2] // (4 * Q)) == {1, 2}


def test_added_voices_and_parts_play_only_in_their_bars():
    sample = composed(duet(), add_voices=1, add_parts=["flute"], add_bars="2:3")
    for track in (2, 3):
        assert_unbroken(sample.piece, track, 4 * Q, 12 * Q)
    assert (sample.piece.start[~sample.kept].min(), sample.piece.end[~sample.kept].max()) == (4 * Q, 12 * Q)


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"redo_bars": "1", "keep_notes": [(0, 0, 71)]}, "no pitch 71 at tick 0 of track 0"),
        ({"redo_bars": "1", "redo_tracks": [0], "keep_notes": [(0, n * Q, 72 + n) for n in range(4)]}, "is kept"),
        ({"keep_notes": [(0, 0)]}, "a track, a start and a pitch"),
        ({"add_bars": "1"}, "goes with `add_parts`"),
        ({"add_bars": "5", "add_voices": 1}, "no bar 5"),
    ],
)
def test_locks_and_bars_that_cannot_be_met_are_refused(wishes, cause):
    with pytest.raises(WalderError, match=cause):
        composed(duet(), **wishes)


def test_a_piano_plays_its_figure_beside_a_free_line_and_after_an_extension():
    piece = composed(duet(), extend_bars=1, add_parts=["flute", "piano"], pattern="oompah", chords="G|C|D|D|G").piece
    assert_unbroken(piece, 2, 0, 20 * Q)
    assert sorted(set(piece.start[piece.track == 3]))[:8] == list(range(Q, 16 * Q, 2 * Q))
    # The duet has a bass, so the left hand joins the right.
    assert piece.start[piece.track == 4][:8].tolist() == list(range(Q, 16 * Q, 2 * Q))


def test_a_figure_takes_a_density_from_a_model_without_outlines():
    piece = composed(duet(), add_parts=["piano"], pattern="block", density=2).piece
    assert set(range(0, 4 * Q, Q // 2)) <= set(piece.start[piece.track == 2])


def test_added_voices_swing_with_the_tune():
    start = (np.arange(8)[:, None] * Q + np.array([[0, 2 * Q // 3]])).ravel()
    piece, _, kept, *_ = composed(Piece.from_notes(72 + start // Q % 3, start, [*start[1:], 12 * Q]), add_voices=3)
    assert Q // 2 not in piece.start[~kept] % Q


@pytest.mark.parametrize("fields", [{"form": "AABA"}, {"density": 2}, {"form_like": duet()}])
def test_a_model_without_outlines_refuses_what_needs_them(fields):
    with pytest.raises(WalderError, match=f"`{next(iter(fields))}` needs a parts model that was trained with"):
        compose_pieces(MODEL, PARAMS, Form(**fields), KEY)


def test_a_whole_piece_from_a_model_with_outlines_has_its_form_and_upbeat():
    model, params = tiny_model("parts", "parts", outlines=True, extra_layers=1)
    first, second = compose_pieces(model, params, Form(4, form="AABA", upbeat=1), KEY, 2, particles=2)
    for piece, *_ in (first, second):
        sections = [
            [(*note[:2], note[2] % (4 * Q)) for note in notes(piece, piece.start // (4 * Q) == n)] for n in range(4)
        ]
        assert sections[0] == sections[1] == sections[3] != sections[2]
        for track in range(4):
            assert_unbroken(piece, track, 0, 16 * Q)
    assert first.piece.pitch.tolist() != second.piece.pitch.tolist()


def test_a_costly_gap_rule_keeps_the_outlines_onsets_where_the_model_would_not(monkeypatch):
    model, params = tiny_model("parts", "parts", outlines=True, extra_layers=1)

    def onsets_in_four_bars(cost):
        monkeypatch.setattr(part_jobs, "_AGAINST_THINNING", part_jobs._AGAINST_THINNING._replace(cost=cost))
        chords = dataclasses.replace(duet(), track=0 * duet().track)
        piece = compose(model, params, [chords], KEY, Wishes(redo_bars="1:4", density=3), particles=2)[0].piece
        return len(set(piece.start))

    assert 2 * onsets_in_four_bars(0) < onsets_in_four_bars(30)


def test_every_job_of_a_model_with_outlines_shares_one_sampler_and_one_scorer(monkeypatch):
    model, params = tiny_model("parts", "parts", outlines=True, extra_layers=1)
    samplers, scorers = [], []

    def signature(*arguments):
        return repr(jax.tree.map(lambda leaf: jax.typeof(leaf).str_short(), arguments))

    def sampler(*made_of):
        def step(*arguments):
            samplers.append((made_of, signature(*arguments)))
            raise InterruptedError

        return step

    def scorer(*made_of):
        def step(variables, state, columns):
            scorers.append((made_of[2:], signature(variables, state, columns)))
            return state, np.zeros((*columns.first.shape, 5))

        return step

    monkeypatch.setattr(part_sampler, "_compiled_window", sampler)
    monkeypatch.setattr(scoring, "_compiled_window", scorer)
    long = Piece.from_notes(60 + np.arange(200) % 7, np.arange(200) * Q, np.arange(1, 201) * Q)
    wishes = [{"add_voices": 3}, {"add_parts": ["piano"], "chords": "auto"}, {"redo_bars": "2:3"}, {"closeness": 0.5}]
    for source, asked in [*((grace(), each) for each in wishes), (long, {"extend_bars": 8})]:
        with pytest.raises(InterruptedError):
            compose(model, params, [source], KEY, Wishes(**asked), 4)
    with pytest.raises(InterruptedError):
        compose_pieces(model, params, Form(16, "chorale"), KEY, 2)
    assert scorers, "the long opening is read by the scorer"
    score(model, params, [grace()], mesh=lane_mesh(1))
    assert (len(set(samplers)), len(set(scorers))) == (1, 1)


def test_a_job_is_planned_once_for_all_samples(monkeypatch):
    plans, plan_draft = [], agenda.plan_draft
    monkeypatch.setattr(agenda, "plan_draft", lambda *given: plans.append(plan_draft(*given)) or plans[-1])
    assert len(compose(MODEL, PARAMS, [duet()], KEY, Wishes(redo_bars="2"), 3, particles=2)) == 3
    assert len(plans) == 1


def test_a_variation_that_comes_back_as_a_copy_is_drawn_again_more_freely(monkeypatch):
    asked = []

    def fill(self, planned, key, count, on_progress, closeness):
        asked.append(closeness)
        draft = planned.draft
        return [(draft.piece.with_pitches(draft.piece.pitch + (len(asked) == 2)), draft.kept)]

    monkeypatch.setattr(part_jobs.Composer, "_fill", fill)
    assert (composed(duet(), closeness=0.6).piece.pitch != duet().pitch).all()
    assert asked == pytest.approx([0.6, 0.2])


def test_found_chords_alone_need_no_sampling(monkeypatch):
    monkeypatch.setattr(part_jobs, "sample_parts", None)
    sample = composed(grace(), chords="auto")
    assert notes(sample.piece) == notes(grace())
    assert sample.kept.all()
    assert sample.piece.arrangement.chord_symbols == find_chord_symbols(grace()) != ()


def test_new_voices_follow_found_chords():
    piece = composed(grace(), chords="auto", add_voices=2).piece
    assert piece.arrangement.chord_symbols == find_chord_symbols(grace())
    for tick, text in piece.arrangement.chord_symbols:
        pitches = sounding(piece, tick, piece.track > 0)
        assert len(pitches) == 2
        assert all(parse_chord(text).tones >> pitch % 12 & 1 for pitch in pitches)


def test_an_extension_gets_found_chords_after_the_source_s_own():
    own = (ChordSymbol(Q, "G6"), ChordSymbol(10 * Q, "F#7"))
    symbols = composed(grace(chord_symbols=own), chords="auto", extend_bars=2).piece.arrangement.chord_symbols
    assert symbols[:2] == own
    assert symbols[2].tick == 48 * Q
    assert all(parse_chord(text) for _, text in symbols)


def test_an_extension_s_drums_go_on():
    piece = duet()
    drums = tuple(DRUM._replace(tick=tick) for tick in range(0, 16 * Q, Q))
    piece = dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, hits=drums))
    (sample,) = compose(MODEL, PARAMS, [piece], KEY, Wishes(extend_bars=2), particles=2)
    struck = [hit.tick for hit in sample.piece.hits]
    assert struck[:21] == list(range(0, 21 * Q, Q))
    assert struck[-1] <= sample.piece.start.max()


def test_added_voices_keep_a_repeat():
    start = np.arange(16) * Q
    tune = Piece.from_notes(72 + start // Q % 8, start, start + Q)
    arrangement = dataclasses.replace(tune.arrangement, repeats=(Repeat.at_once(0, 8 * Q),))
    piece = composed(dataclasses.replace(tune, arrangement=arrangement), add_voices=2).piece
    assert exact_repeats(piece) == [Repeat.at_once(0, 8 * Q)]


@pytest.mark.parametrize("starts", [[0], [0, Q // 2], [7 * Q]])
def test_every_job_takes_a_tune_of_one_or_two_notes(starts):
    tune = empty_piece("New", "melody", Form(time_signature="3/4", upbeat=1))
    for start in starts:
        tune = with_note(tune, 0, 67, start, start + Q // 2)
    jobs = [{"add_voices": 3}, {"add_parts": ["piano"], "pattern": "waltz"}, {"extend_bars": 1}, {"closeness": 0.3}]
    for job in [*jobs, {"redo_tracks": [0]}]:
        if job.get("pattern") and not starts[0]:
            with pytest.raises(ConstraintError, match="no chord to play"):
                composed(tune, **job)
        else:
            assert not composed(tune, **job).kept.all()
    assert composed(tune, chords="auto").kept.all()


def flute_over_alto():
    """An upbeat and three bars of a high line, over two bars of a low one that is called Alto."""
    start = np.array([*range(3, 16), *range(4, 12)]) * Q
    piece = Piece.from_notes([84] * 13 + [64, 68, 71, 68] * 2, start, start + Q, [0] * 13 + [1] * 8)
    parts = (Part(1, 0, "Flute", 73), Part(2, 1, "Alto", 0))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, parts=parts))


@pytest.mark.parametrize("job", [{"add_voices": 2}, {"add_parts": ["cello"]}, {"add_parts": ["piano"]}])
def test_added_notes_go_by_the_chosen_tracks_in_the_whole_piece_s_bars(job):
    source = flute_over_alto()
    sample = composed(source, from_tracks=[1], add_bars="2:3", **job)
    piece, new = sample.piece, ~sample.kept
    assert notes(piece, sample.kept) == notes(source)
    assert (piece.start[new].min(), piece.end[new].max(), piece.track[new].min()) == (8 * Q, 12 * Q, 2)
    names = [part.name for part in piece.arrangement.parts]
    assert len(set(names)) == len(names)
    other_flute = source.with_pitches(np.where(source.track == 0, 79, source.pitch))
    assert notes(composed(other_flute, from_tracks=[1], add_bars="2:3", **job).piece, new) == notes(piece, new)


def test_added_parts_hear_the_chosen_tracks_and_the_voices_that_were_just_added(monkeypatch):
    heard, plan_draft = [], agenda.plan_draft
    monkeypatch.setattr(
        agenda, "plan_draft", lambda *given: heard.append({*given[0].piece.track}) or plan_draft(*given)
    )
    composed(flute_over_alto(), from_tracks=[1], add_voices=1, add_parts=["cello"])
    assert heard[-1] == {1, 2}


def test_only_the_chosen_tracks_are_extended_and_give_the_chords():
    sample = composed(flute_over_alto(), from_tracks=[1], extend_bars=1)
    assert set(sample.piece.track[~sample.kept]) == {1}
    assert sample.piece.start[~sample.kept].min() >= 16 * Q
    found = composed(flute_over_alto(), from_tracks=[1], chords="auto", scale="E major").piece.arrangement.chord_symbols
    assert {text for _, text in found} == {"E"}


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"from_tracks": [1], "redo_bars": "1"}, "goes with"),
        ({"from_tracks": [2], "add_voices": 1}, "no track 2"),
        ({"from_tracks": [1], "add_voices": 1, "add_bars": "3"}, "end before"),
    ],
)
def test_chosen_tracks_that_mean_nothing_are_refused(wishes, cause):
    with pytest.raises(WalderError, match=cause):
        composed(flute_over_alto(), **wishes)


@pytest.mark.parametrize("wishes", [{"add_voices": 2}, {"redo_bars": "2:3", "redo_tracks": [0]}])
def test_new_lines_stand_still_under_fermatas_of_two_lengths(tmp_path, wishes):
    (tmp_path / "duet.abc").write_text("X:1\nM:4/4\nL:1/4\nK:C\nV:1\nefed|Hd4|e4|c4|]\nV:2\nC4|HG,2z2|G,4|C4|]\n")
    for seed in range(3):
        piece = composed(read_piece(tmp_path / "duet.abc"), seed, **wishes).piece
        assert not ((piece.start > 4 * Q) & (piece.start < 8 * Q)).any()


@pytest.mark.parametrize(
    ("tempo", "sixteenths", "passes"), [(60, 1, True), (120, 2, True), (132, 2, False), (160, 4, False)]
)
def test_quicker_tunes_get_calmer_voices(tempo, sixteenths, passes):
    tune = read_piece("ode_to_joy")
    arrangement = dataclasses.replace(tune.arrangement, tempos=((0, round(60e6 / tempo)),))
    draft = agenda.draft_voices(dataclasses.replace(tune, arrangement=arrangement), Wishes(add_voices=1))
    assert (draft.free_parts[1].pulse, draft.free_parts[1].has_passing_notes) == (sixteenths * Q // 4, passes)


TUPLETS = """X:1
M:4/4
L:1/8
K:D
(3DEF (3GAB (5:4:5A/B/c/d/e/ d2|(3d2c2B2 A4|(7:4:7d/c/B/A/G/F/E/ D2 (3:2:2F2G A2|(3E2F2E2 D4|]
"""


def assert_score_has_the_same_times(piece, path):
    write_musicxml(piece, path, notify=pytest.fail)
    assert sorted(note[1:4] for note in notes(read_piece(path))) == sorted(note[1:4] for note in notes(piece))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("job", [{"redo_bars": "3:4"}, {"extend_bars": 1}, {"add_voices": 2}, {"add_parts": "piano"}])
def test_new_notes_among_tuplets_can_be_written(tmp_path, job, seed):
    (tmp_path / "a.abc").write_text(TUPLETS)
    piece = composed(read_piece(tmp_path / "a.abc"), seed, **job).piece
    assert_score_has_the_same_times(piece, tmp_path / "a.musicxml")


@pytest.mark.parametrize("style", ["song", "quartet"])
def test_a_whole_piece_can_be_written(tmp_path, style):
    for sample in compose_pieces(MODEL, PARAMS, Form(bars=3, style=style), KEY, 2, rules=(), particles=2):
        assert_score_has_the_same_times(sample.piece, tmp_path / "a.musicxml")


def trained_only_on(*styles):
    params = jax.tree.map(np.copy, PARAMS)
    unlearnt = [STYLE_INPUTS[1 + STYLES.index(style)] for style in STYLES if style not in styles]
    params["trunk"]["embedding"]["kernel"][unlearnt] = 0
    return params


@pytest.mark.parametrize(
    ("learnt", "style", "remedy"),
    [
        (STYLES, "tune", "It knows chorale, hymn, folk, song, quartet. "),
        (["hymn", "folk"], "chorale", "It knows hymn, folk. "),
        ([], "folk", "Leave `style` out"),
    ],
)
def test_a_style_that_the_model_never_learnt_is_refused(learnt, style, remedy):
    with pytest.raises(WalderError, match=remedy):
        compose_pieces(MODEL, trained_only_on(*learnt), Form(style=style), KEY)
    with pytest.raises(WalderError, match=remedy):
        compose(MODEL, trained_only_on(*learnt), [duet()], KEY, Wishes(add_voices=1, style=style))


@pytest.mark.parametrize(("learnt", "style"), [(STYLES, "chorale"), (["folk"], "folk"), ([], "chorale")])
def test_the_default_style_is_one_that_the_model_knows(learnt, style):
    (sample,) = compose_pieces(MODEL, trained_only_on(*learnt), Form(bars=1), KEY, particles=2)
    assert sample.piece.style == style


@pytest.mark.parametrize(("parts", "pattern"), [("piano", None), ("guitar,bass_guitar", "arpeggio"), ("piano", "free")])
def test_a_piano_or_a_guitar_plays_the_third_the_seventh_and_the_named_colour(parts, pattern):
    tune = Piece.from_notes([64, 64, 63, 72], np.arange(4) * 4 * Q, np.arange(1, 5) * 4 * Q)
    sample = composed(tune, add_parts=parts, pattern=pattern, chords="Dm9 | G13 | G7alt | A7#9")
    piece, kept = sample.piece, sample.kept
    for bar, needed in enumerate([{5, 0, 4}, {11, 5, 4}, {11, 5, 3, 10}, {1, 7, 0}]):
        assert needed <= set(piece.pitch[~kept & (piece.pitch >= 48) & (piece.start // (4 * Q) == bar)] % 12)


def test_parts_are_added_to_a_chart_and_nothing_else_sounds(tmp_path):
    chart = read_piece(b'X:1\nM:3/4\nL:1/4\nK:C\n|:"Dm7"x3|"N.C."x3|"G7"x3:|"C"x3|x3|]\n')
    sample = composed(chart, add_parts=["piano", "bass_guitar"])
    piece, symbols = sample.piece, chart.arrangement.chord_symbols
    assert [part.name.split()[0] for part in piece.arrangement.parts] == ["Piano", "Piano", "Bass"]
    assert (set(piece.track), piece.end.max(), piece.arrangement.chord_symbols) == ({0, 1, 2}, 24 * Q, symbols)
    for pitch, start in zip(piece.pitch, piece.start, strict=True):
        assert parse_chord(max(each for each in symbols if each.tick <= start).text).tones >> pitch % 12 & 1
    write_musicxml(piece, tmp_path / "a.musicxml", notify=pytest.fail)
    assert len(read_piece(tmp_path / "a.musicxml")) == len(piece) == len(sample.kept)


@pytest.mark.parametrize("job", [{}, {"add_voices": 3}, {"add_parts": "piano", "chords": "auto"}])
def test_a_chart_is_refused_for_a_job_that_needs_notes(job):
    with pytest.raises(WalderError, match="has chords and no melody"):
        composed(chart_piece("C | G"), **job)
