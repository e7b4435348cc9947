import dataclasses

import pytest

from data_pipeline import Arrangement, read_piece
from data_pipeline.music.barlines import find_time_signatures
from data_pipeline.music.timing import bar_starts


@pytest.mark.parametrize("name", ["ode_to_joy", "amazing_grace", "greensleeves"])
def test_an_unmarked_upbeat_is_found(name):
    tune = read_piece(name)
    bare = dataclasses.replace(
        tune, arrangement=Arrangement(time_signatures=((0, *tune.arrangement.time_signatures[-1][1:]),))
    )
    found = Arrangement(time_signatures=find_time_signatures(bare))
    assert bar_starts(found, tune.end.max()).tolist() == bar_starts(tune.arrangement, tune.end.max()).tolist()


def test_a_waltz_without_a_metre_is_found_to_be_in_three():
    bare = dataclasses.replace(read_piece("amazing_grace"), arrangement=Arrangement())
    assert find_time_signatures(bare) == ((0, 2, 8), (2400, 3, 4))
