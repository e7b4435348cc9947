import numpy as np
import pytest

from benchmarks.progressions import learn
from data_pipeline.datasets.billboard import Song, read_billboard
from data_pipeline.errors import DataError
from data_pipeline.music.pop_progressions import Progressions, SectionChords, SectionPlan, shipped_progressions

VERSE = SectionPlan("verse", False, 8)
TONIC, FOUR, FIVE, TWO, SIX = 0, 5, 7, 14, 21


def by_bar(*triads):
    return tuple(np.repeat(triads, 2).tolist())


def test_every_history_gives_a_distribution():
    rng = np.random.default_rng(0)
    for length in range(40):
        plan = SectionPlan(str(rng.choice(["chorus", "unheard of"])), bool(length % 2), 20)
        odds = shipped_progressions().next_triad(rng.choice([0, 5, 7, 23], length).tolist(), plan)
        assert odds.sum() == pytest.approx(1)
        assert odds.min() > 0


@pytest.mark.parametrize("loop", [(TONIC, FIVE, SIX, FOUR), (SIX, FOUR, TONIC, FIVE), (TWO, SIX, FIVE, FOUR)])
def test_a_loop_is_expected_to_go_round_again(loop):
    triads = by_bar(*loop, *loop)
    for half in range(10, 14):
        assert shipped_progressions().next_triad(triads[:half], VERSE).argmax() == triads[half]


def test_the_kind_of_section_and_the_mode_matter():
    verse, bridge, minor = (
        shipped_progressions().next_triad((), plan)
        for plan in (VERSE, VERSE._replace(kind="bridge"), VERSE._replace(is_minor=True))
    )
    assert (verse.argmax(), minor.argmax()) == (TONIC, 12)
    assert bridge[FOUR] > 2 * verse[FOUR]


def test_what_only_two_songs_have_is_left_out():
    usual, rare = (SectionChords(VERSE, by_bar(TONIC, other) * 4) for other in (FIVE, 1))
    counts = learn([Song("", (usual,))] * 3 + [Song("", (rare,) * 5)] * 2).counts
    assert counts["after", "major", TONIC].keys() == {FIVE}
    assert ("after", "major", 1) not in counts


def test_a_table_reads_back_and_states_its_format():
    table = shipped_progressions().table()
    assert Progressions.of_table(table).counts == shipped_progressions().counts
    with pytest.raises(DataError, match="format 1"):
        Progressions.of_table(table.replace("format 1", "format 2"))


def test_the_shipped_table_is_that_of_the_training_songs(data_dir):
    if not (data_dir / "scores" / "billboard").is_dir():
        pytest.skip("needs billboard in WALDER_DATA_DIR")
    assert learn(read_billboard(data_dir)["train"]).counts == shipped_progressions().counts
