import dataclasses
import itertools

import jax
import numpy as np
import pytest
from helpers import Q, random_piece

from data_pipeline import Arrangement, DataError, Part, Piece, load_dataset, read_piece, write_midi
from data_pipeline.datasets.pooling import fingerprint
from data_pipeline.encoding.parts.columns import THE_END, PartStream, part_columns
from data_pipeline.encoding.parts.hints import augment_piece, hinted_setting
from data_pipeline.encoding.parts.notes import UNKNOWN
from data_pipeline.encoding.parts.setting import Barlines, plain_setting
from data_pipeline.music.roles import ROLES

# An upbeat, then a held note over a chord and a triplet eighth.
DUET = dataclasses.replace(
    Piece.from_notes([67, 72, 52, 48, 55], [0, Q, Q, Q, 2 * Q], [Q, 3 * Q, 2 * Q, 2 * Q, 2 * Q + 800], [3, 3, 7, 7, 7]),
    arrangement=Arrangement(time_signatures=((0, 1, 4), (Q, 3, 4))),
)


def test_columns_go_by_start_part_and_pitch():
    columns = part_columns(DUET)
    assert columns.first.tolist() == [True] + [False] * 5
    assert columns.start.tolist() == [0, 0, 96, 96, 96, 192]
    assert columns.part.tolist() == [0, 0, 0, 1, 1, 1]
    assert columns.target.tolist() == [-1, 67, 72, 48, 52, 55]
    assert columns.length.tolist() == [0, 96, 192, 96, 96, 32]
    assert columns.gap.tolist() == [0, 96, 0, 0, 96, THE_END]
    assert columns.next_part.tolist()[:-1] == [0, 0, 1, 1, 1]
    assert columns.previous_length.tolist() == [0, 0, 96, 192, 96, 96]
    metre = columns.setting.metre
    assert ((columns.start - metre.origin) % metre.bar).tolist() == [192, 192, 0, 0, 0, 96]


def test_a_score_is_told_nothing_that_depends_on_the_notes():
    other = dataclasses.replace(DUET, pitch=DUET.pitch[::-1] + 9, start=DUET.start * 5, end=DUET.end * 7)
    jax.tree.map(np.testing.assert_array_equal, plain_setting(DUET), plain_setting(other))
    assert plain_setting(DUET).end == plain_setting(DUET).tonic == UNKNOWN


def test_hints_describe_the_piece():
    settings = [hinted_setting(DUET, np.random.default_rng(seed)) for seed in range(30)]
    assert {int(setting.end) for setting in settings} == {UNKNOWN, 288}
    carol = [hinted_setting(read_piece("god_rest_you_merry"), np.random.default_rng(seed)) for seed in range(30)]
    assert {(*setting.tonic, *setting.minor) for setting in carol} == {(UNKNOWN, False), (4, True)}
    assert {setting.barlines for setting in settings} == {Barlines.STATED, Barlines.TRUE}
    assert {tuple(setting.parts.texture[:3]) for setting in settings} == {(0, 0, 0), (1, 2, 0)}
    guides = {tuple(setting.guide.pitch[setting.guide.length > 0]) for setting in settings}
    assert guides == {(), (67, 72), (52, 55)}


def test_a_part_keeps_its_role_in_any_order():
    parts = tuple(Part(0, 0, name) for name in ("Soprano", "Alto", "Bass"))
    trio = dataclasses.replace(Piece.from_notes([72, 64, 48], 0, Q, [0, 1, 2]), arrangement=Arrangement(parts))
    orders = set()
    for seed in range(200):
        piece = augment_piece(trio, 1, np.random.default_rng(seed))
        roles = [ROLES[role - 1] for role in plain_setting(piece).parts.role[piece.track]]
        assert roles in (["soprano", "alto", "bass"], ["unknown"] * 3)
        assert piece.pitch.tolist() == [73, 65, 49]
        orders.add(tuple(piece.track))
    assert len(orders) == 6


def test_a_resumed_stream_draws_the_same_versions_and_hints():
    stream = PartStream.from_pieces([random_piece(seed) for seed in range(3)], 4, 16, 0, True, 0.5)
    unbroken = list(itertools.islice(stream.batches(), 12))
    jax.tree.map(np.testing.assert_array_equal, unbroken[7:], list(itertools.islice(stream.batches(7), 5)))
    assert {bool(end == UNKNOWN) for batch in unbroken for end in batch.setting.end.ravel()} == {True, False}


def test_a_piece_with_too_many_parts_is_skipped_with_the_cause(tmp_path):
    write_midi(random_piece(0), tmp_path / "trio.mid")
    write_midi(random_piece(0, 99, 33), tmp_path / "band.mid")
    reasons = {file.path: file.reason for file in load_dataset(tmp_path, "parts").files}
    assert reasons["trio.mid"] is None
    assert "33 parts, and the parts task takes 32" in reasons["band.mid"]
    with pytest.raises(DataError, match="33 parts"):
        part_columns(random_piece(0, 99, 33))


@pytest.mark.parametrize(
    "change", [{"track": np.array([7, 3, 7, 7, 7])}, {"style": "hymn"}, {"arrangement": Arrangement()}]
)
def test_a_runs_data_includes_what_only_the_parts_task_sees(change):
    other = dataclasses.replace(DUET, **change)
    assert fingerprint([other]) == fingerprint([DUET])
    assert fingerprint([other], "parts") != fingerprint([DUET], "parts")
