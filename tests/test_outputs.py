import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from data_pipeline.errors import WalderError
from data_pipeline.outputs import OWN_FOLDER, Outputs


def test_our_own_file_is_replaced_even_after_its_folder_has_moved(tmp_path):
    Outputs().write(tmp_path / "new" / "a.csv", b"first")
    shutil.move(tmp_path / "new", tmp_path / "moved")
    Outputs().write(tmp_path / "moved" / "a.csv", b"second")
    assert (tmp_path / "moved" / "a.csv").read_bytes() == b"second"
    assert sorted(os.listdir(tmp_path / "moved")) == [OWN_FOLDER, "a.csv"]


@pytest.mark.parametrize("was_ours", [False, True])
def test_a_users_file_is_replaced_only_on_request(tmp_path, was_ours):
    path = tmp_path / "a.csv"
    if was_ours:
        Outputs().write(path, b"ours")
    path.write_bytes(b"mine")
    with pytest.raises(WalderError, match=r"a\.csv would be replaced.*`overwrite`"):
        Outputs().write(path, b"lost")
    assert path.read_bytes() == b"mine"
    Outputs(overwrite=True).write(path, b"asked for")
    assert path.read_bytes() == b"asked for"


def test_a_file_of_a_release_without_digests_is_ours(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"released")
    Outputs(unrecorded=[path]).write(path, b"new")
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize("record", [b"", b"[]", b'{"format_version": 1, "sha256": 3}'])
def test_with_a_damaged_record_no_file_is_ours(tmp_path, record):
    Outputs().write(tmp_path / "a.csv", b"ours")
    (tmp_path / OWN_FOLDER / "written.json").write_bytes(record)
    with pytest.raises(WalderError, match="would be replaced"):
        Outputs().check([tmp_path / "a.csv"])


def test_an_input_is_never_replaced(tmp_path):
    path = tmp_path / "a.csv"
    Outputs().write(path, b"ours")
    with pytest.raises(WalderError, match="would replace the input"):
        Outputs(overwrite=True, inputs=[path]).write(path, b"lost")
    assert path.read_bytes() == b"ours"


def test_files_move_in_together_or_not_at_all(tmp_path):
    Outputs().write(tmp_path / "a", b"old")
    (tmp_path / "b").write_bytes(b"mine")

    def write(folder, names, then=lambda: None):
        with Outputs().staging(folder) as stage:
            for name in names:
                (stage / name).write_bytes(b"new")
            then()

    with pytest.raises(WalderError, match="b would be replaced"):
        write(tmp_path, "ab")
    for folder in (tmp_path, tmp_path / "deep" / "er"):
        with pytest.raises(ZeroDivisionError):
            write(folder, "a", lambda: 1 / 0)
    assert sorted(os.listdir(tmp_path)) == [OWN_FOLDER, "a", "b"]
    assert [(tmp_path / name).read_bytes() for name in "ab"] == [b"old", b"mine"]


def test_the_check_finds_what_cannot_be_written_and_leaves_no_trace(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    Outputs().check([tmp_path / "new" / "a"])
    for name, cause in (("file/deep/a", "file is not a folder"), ("folder", "it is a folder")):
        with pytest.raises(WalderError, match=cause):
            Outputs(overwrite=True).check([tmp_path / name])
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder"]


def test_writers_that_share_a_folder_keep_each_others_records(tmp_path):
    paths = [tmp_path / str(number) for number in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: Outputs().write(path, b"ours"), paths))
    assert Outputs().own_files(paths) == set(paths)
