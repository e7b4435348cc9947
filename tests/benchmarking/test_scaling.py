from benchmarks import scaling


def test_memory_grows_no_faster_than_the_piece():
    (_, small), (_, large) = scaling.measure(1, 300), scaling.measure(1, 3000)
    assert small < large < 15 * small
