"""The chords over a given bass, against what a harmony textbook gives."""

import numpy as np
import pytest

import data_pipeline as dp
from data_pipeline.music.progressions import classes_of
from data_pipeline.requests.chord_charts import progression_of, with_chart_over
from walder_jax.composing.jobs.adding_parts import draft_parts
from walder_jax.composing.jobs.adding_voices import draft_voices
from walder_jax.composing.jobs.casting import describe_casting

Q = dp.TICKS_PER_QUARTER
EXERCISE = "G F G E | C A, D2 | B, C D E | C ^C D2 | G =F E C | D D G,2 |]"
THREE = dp.Wishes(add_voices=3)


def low(body, key="G", header="M:4/4"):
    return dp.read_piece(f"X:1\nL:1/4\n{header}\nK:{key} octave=-1\n{body}\n".encode())


def new_names(draft):
    return [part.name for part in draft.piece.arrangement.parts[1:]]


@pytest.mark.parametrize(
    ("body", "key", "metre", "chart"),
    [
        (
            "G F G E | C ^C D2 | G =F E C | D D G,2",
            "G",
            "4/4",
            "G D/F# G Em | N.C. A/C# D D | G G7/F C/E N.C. | G/D D G G",
        ),
        ("A ^G A D | E2 E,2 | A,4", "Am", "4/4", "Am E/G# Am N.C. | Am/E E | Am"),
        ("A G F D | A G F2 | HE4 | A C D E | A,4", "Am", "4/4", "N.C. | N.C. N.C. Dm/F Dm/F | E | Am Am/C N.C. E | Am"),
        ("C E F | G2 G | C3", "C", "3/4", "C C/E N.C. | C/G C/G G | C"),
        # Four bars end on the E, which is only a passing note.
        ("D | ^C D G, | A,2 A, | B, G, A, | F E D | G A A, | D2", "Dm", "3/4", "N.C. | N.C. | N.C. | Dm/F A7/E Dm"),
        # A six-four may not stand on the weaker beat.
        ("C E F G | G C2 z", "C", "4/4", "C C/E N.C. G | G C C N.C."),
        ("C A, G, C | F4 | C4", "C", "4/4", "C N.C. N.C. N.C. | F | C"),
    ],
)
def test_the_textbooks_chords(body, key, metre, chart):
    bass = low(body, key, f"M:{metre}")
    beats = np.arange(0, bass.end.max(), Q)
    wanted = progression_of(with_chart_over(bass, chart, bass, (0, int(bass.end.max()))).arrangement.chord_symbols)
    ours = draft_voices(bass, dp.Wishes(add_voices=3, given="bass")).chords
    stated = wanted.tones_at(beats) > 0
    assert ours.tones_at(beats)[stated].tolist() == wanted.tones_at(beats)[stated].tolist()


@pytest.mark.parametrize("seed", range(10))
def test_any_bass_is_in_its_chords_and_every_six_four_resolves(seed):
    pitch = np.random.default_rng(seed).choice([43, 45, 47, 48, 49, 50, 50, 52, 53, 54, 55], 24)
    bass = dp.Piece.from_notes(pitch, Q * np.arange(24), Q * np.arange(1, 25))
    tones = draft_voices(bass, dp.Wishes(add_voices=3, given="bass")).chords.tones_at(bass.start)
    for beat, note in enumerate(pitch):
        assert not tones[beat] or tones[beat] & classes_of(note)
        if tones[beat] in (classes_of(note + np.array([0, 5, 9])), classes_of(note + np.array([0, 5, 8]))):
            assert not classes_of(note + np.array([0, 4, 7])) & ~tones[beat + 1]


def test_voices_and_named_parts_go_above_it_with_the_same_chords():
    voices, parts = (
        draft_voices(low(EXERCISE), THREE),
        draft_parts(low(EXERCISE), dp.Wishes(add_parts="soprano,alto,tenor")),
    )
    assert new_names(voices) == ["Soprano", "Alto", "Tenor"]
    assert np.argmin([part.middle for part in voices.parts]) == 0
    assert not len(voices.ceiling[0])
    assert len(voices.chords.start) > 12
    assert np.array_equal(voices.chords, parts.chords)


def test_a_dominant_between_the_beats_gets_its_chord():
    chords = draft_voices(low("G E C/ D/ G,"), THREE).chords
    assert chords.tones_at([5 * Q // 2]) == classes_of([2, 6, 9])


def test_a_chart_and_a_scale_come_before_the_textbook():
    charted = draft_voices(low(EXERCISE), dp.Wishes(add_voices=3, chords="Em/G"))
    assert charted.chords.tones_at([0]) == classes_of([4, 7, 11])
    modal = draft_voices(low("A C D E | A,4", "Am"), dp.Wishes(add_voices=3, scale="A aeolian", given="bass"))
    assert modal.chords.tones_at([3 * Q]) == classes_of([4, 7, 11])


@pytest.mark.parametrize("rhythm", ["notes", "beats"])
def test_voices_in_a_fixed_rhythm_may_only_sing_above_it(rhythm):
    bass = low(EXERCISE)
    draft = draft_voices(bass, dp.Wishes(add_voices=3, voice_rhythm=rhythm))
    under = bass.pitch[np.searchsorted(bass.start, draft.piece.start, "right") - 1]
    assert (draft.allowed.argmax(1) > under)[~draft.kept].all()


def test_a_notes_model_gets_its_voices_above_it_in_their_order():
    piece, _, allowed, kept = dp.constrain(low(EXERCISE), THREE)
    bass, soprano, alto, tenor = piece.pitch.reshape(4, -1)
    assert ((soprano > alto) & (alto > tenor) & (tenor > bass)).all()
    assert (allowed[~kept].argmax(1) == np.tile(bass, 3) + 1).all()


@pytest.mark.parametrize(
    ("body", "header", "taken_for"),
    [
        (EXERCISE, "", "bass"),
        (EXERCISE + "\nw: Sing we now of Christ-mas", "", "low tune"),
        (EXERCISE + "\nw: Sing we now of Christ-mas", 'V:1 name="Bass"', "bass"),
        ("G A B G | F G A2 | G F E F | G4", "", "low tune"),
        ("G A B G | F G A2 | G F E F | G4", 'V:1 name="Basso continuo"', "bass"),
        ("G A B G | F G A2 | G F E F | G4", 'V:1 name="Bassoon"', "low tune"),
        ("G, A, B, G, | F, G, A,2 | G,4", "", "bass"),
        ("G F G B, | C E D2 | B, C D E | C D G,2", "", "bass"),
    ],
)
def test_a_low_line_is_told_from_a_bass_and_the_user_may_overrule_it(body, header, taken_for):
    line = low(body, header=f"M:4/4\n{header}".strip())
    (remark,) = describe_casting(line, THREE)
    assert f"taken for a {taken_for}" in remark
    assert ("Soprano" in new_names(draft_voices(line, THREE))) == (taken_for == "bass")
    other = dp.Wishes(add_voices=3, given="tune" if taken_for == "bass" else "bass")
    assert f"`given={other.given}`" in remark
    assert not describe_casting(line, other)
    assert ("Soprano" in new_names(draft_voices(line, other))) == (taken_for != "bass")


@pytest.mark.parametrize("body", ["g d g c' | d' d g2", "[GB] [DF] [GB] [CE] | [DF]2 [G,B,]2"])
def test_a_high_line_and_low_chords_are_no_bass(body):
    assert not describe_casting(low(body), THREE)
    assert not THREE.is_over_a_bass(low(body))
