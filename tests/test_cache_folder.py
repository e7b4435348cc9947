import os
import stat
import sys
from types import SimpleNamespace

import pytest

from data_pipeline import private_folders
from data_pipeline.cache_folder import cache_folder
from data_pipeline.datasets.benchmarks import data_folder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs modes and owners")
STRANGER = 54321


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("WALDER_CACHE_DIR", str(tmp_path / "above" / "cache"))
    monkeypatch.delenv("WALDER_DATA_DIR", raising=False)
    return tmp_path / "above" / "cache"


@pytest.fixture
def old(root):
    """A cache that all can read, with one entry."""
    (root / "programs").mkdir(parents=True)
    (root / "programs" / "entry").touch(0o644)
    for folder in (root.parent, root, root / "programs"):
        folder.chmod(0o755)
    return root


def modes(*paths):
    return [stat.S_IMODE(path.stat().st_mode) for path in paths]


def give_away(path):
    if os.geteuid():
        pytest.skip("only root can give a file to another user")
    os.lchown(path, STRANGER, STRANGER)


def test_a_new_cache_is_private_under_any_umask(root):
    before = os.umask(0)
    try:
        assert data_folder() == root / "data"
        (cache_folder("programs") / "entry").touch()
        assert cache_folder("programs") == root / "programs"
    finally:
        os.umask(before)
    assert modes(root.parent, root, root / "programs", root / "data") == [0o700] * 4


def test_an_old_cache_is_closed_and_keeps_its_entries(old, caplog):
    assert (cache_folder("programs") / "entry").exists()
    assert modes(old.parent, old, old / "programs") == [0o755, 0o700, 0o700]
    assert not caplog.messages


def test_a_folder_with_other_uses_stays_open(old):
    (old / "thesis.tex").touch()
    assert cache_folder("programs")
    assert modes(old, old / "programs") == [0o755, 0o700]


@pytest.mark.parametrize("place", ["above", "above/cache", "above/cache/programs", "above/cache/programs/entry"])
@pytest.mark.parametrize("fault", ["all write", "a group writes", "another's"])
def test_an_exposed_cache_is_refused_untouched_and_named_once(old, tmp_path, place, fault, caplog, monkeypatch):
    monkeypatch.setattr(private_folders, "_is_own_group", lambda group: False)
    if fault == "another's":
        give_away(tmp_path / place)
    else:
        (tmp_path / place).chmod(0o757 if fault == "all write" else 0o775)
    before = modes(old, old / "programs")
    assert [cache_folder("programs"), cache_folder("programs")] == [None, None]
    assert modes(old, old / "programs") == before
    (message,) = caplog.messages
    assert str(tmp_path / place) in message
    assert data_folder() == old / "data"


def test_closing_a_folder_does_not_make_a_strangers_entry_trusted(old):
    give_away(old / "programs" / "entry")
    (old / "programs").chmod(0o700)
    assert cache_folder("programs") is None


def test_a_sticky_folder_may_hold_the_cache_but_not_its_entries(old):
    old.chmod(0o1777)
    assert cache_folder("programs")
    assert modes(old) == [0o1777]
    (old / "programs").chmod(0o1777)
    assert cache_folder("programs") is None


@pytest.mark.parametrize(
    ("name", "members", "is_used"), [("ann", [], True), ("ann", ["bob"], False), ("lab", [], False)]
)
def test_a_group_may_write_only_if_it_holds_the_user_alone(old, name, members, is_used, monkeypatch):
    monkeypatch.setattr(private_folders, "_is_own_group", private_folders._is_own_group.__wrapped__)
    monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_name="ann", pw_gid=old.stat().st_gid))
    monkeypatch.setattr("grp.getgrgid", lambda _: SimpleNamespace(gr_name=name, gr_mem=members))
    old.chmod(0o775)
    assert bool(cache_folder("programs")) == is_used


def test_a_link_is_followed_only_through_trusted_places(root, tmp_path):
    disk = tmp_path / "disk"
    (disk / "cache").mkdir(parents=True)
    root.parent.mkdir()
    root.symlink_to("../disk/cache")
    assert cache_folder("programs").resolve() == disk / "cache" / "programs"
    disk.chmod(0o777)
    assert cache_folder("programs") is None
    disk.chmod(0o755)
    give_away(root)
    assert cache_folder("programs") is None


def test_a_link_in_a_circle_only_costs_the_cache(root):
    root.parent.symlink_to(root.parent)
    assert cache_folder("programs") is None


def test_without_modes_only_the_users_profile_is_trusted(root, tmp_path, monkeypatch):
    monkeypatch.setattr(private_folders, "_HAS_MODES", False)
    monkeypatch.setenv("HOME", str(tmp_path / "elsewhere"))
    assert cache_folder("programs") is None
    monkeypatch.setenv("HOME", str(root.parent))
    cache_folder("programs").chmod(0o777)
    assert cache_folder("programs").is_dir()
    (root / "compiled").symlink_to(tmp_path)
    assert cache_folder("compiled") is None
