"""An output folder changes all at once, and the user's files in it are safe."""

import errno
import itertools
import os
import shutil

import pytest

from feabl.errors import FeablError, FeablWarning, InputError
from feabl.results.folder import MANIFEST, publish
from feabl.results.storage import check_writable

OLD = {"a.txt": "old a", "b.txt": "old b", "maps/old.txt": "old map"}
NEW = {"a.txt": "new a", "b.txt": "new b", "figures/new.txt": "new figure"}
MINE = {"notes.txt": "mine", "maps/mine.txt": "mine too"}
CHANGES = ("replace", "symlink", "link", "unlink", "rmdir", "mkdir", "fsync")


def writing(files):
    def write(folder):
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(content)

    return write


def visible(folder):
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_text() for name, path in paths.items() if name[0] != "." and name != MANIFEST}


@pytest.fixture
def folder(tmp_path):
    publish(tmp_path / "out", "result", writing(OLD))
    writing(MINE)(tmp_path / "out")
    return tmp_path / "out"


def before_each_change(patch, action):
    def guarded(function):
        def call(*args, **options):
            action()
            return function(*args, **options)

        return call

    for name in CHANGES:
        patch.setattr(os, name, guarded(getattr(os, name)))


def test_a_kill_at_any_moment_leaves_one_whole_set_and_the_next_run_tidies_up(folder, tmp_path, monkeypatch):
    """A copy of the folder taken before each change to the disk is what a kill would have left."""
    moments, busy = [], []

    def snapshot():
        if not busy:
            busy.append(True)
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments)), symlinks=True))
            busy.clear()

    with monkeypatch.context() as patch:
        before_each_change(patch, snapshot)
        publish(folder, "result", writing(NEW))
    seen = [visible(moment) for moment in moments]
    assert [files for files, _ in itertools.groupby(seen)] == [OLD | MINE, NEW | MINE]
    for moment in moments:
        publish(moment, "result", writing({"a.txt": "third"}))
        assert visible(moment) == {"a.txt": "third"} | MINE
        assert not [path for path in moment.rglob("*") if path.is_symlink() or path.name[0] == "."]


def test_a_disk_that_fills_at_any_moment_leaves_one_whole_set(folder, tmp_path, monkeypatch):
    for moment in itertools.count():
        copy, calls = shutil.copytree(folder, tmp_path / str(moment)), itertools.count()

        def fill(calls=calls, moment=moment):
            if next(calls) >= moment:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            before_each_change(patch, fill)
            try:
                publish(copy, "result", writing(NEW))
                break
            except FeablError as error:
                assert "No space left" in str(error)
        assert visible(copy) in (OLD | MINE, NEW | MINE)
    assert moment > 10 and visible(copy) == NEW | MINE


def test_a_file_system_without_links(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "not supported")

    monkeypatch.setattr(os, "symlink", refuse)
    publish(folder, "result", writing(NEW))
    assert visible(folder) == NEW | MINE


def test_a_group_replaces_only_what_it_names(folder):
    for files in ({"first.html": "1"}, {"second.html": "2"}):
        publish(folder, "report", writing(files), replaces=["report"])
        assert visible(folder) == OLD | MINE | files
    publish(folder, "result", writing(NEW))
    assert visible(folder) == NEW | MINE


def test_a_file_of_the_users_is_not_overwritten(folder):
    with pytest.raises(InputError, match="notes.txt was not written by feabl"):
        publish(folder, "result", writing(NEW | {"notes.txt": "feabl's"}))
    assert visible(folder) == OLD | MINE


def test_an_edited_file_is_kept(folder):
    (folder / "a.txt").write_text("with my remarks")
    with pytest.warns(FeablWarning, match="kept as a.edited-1.txt"):
        publish(folder, "result", writing(NEW))
    assert visible(folder) == NEW | MINE | {"a.edited-1.txt": "with my remarks"}


def test_a_bad_folder_is_refused_before_the_solve(tmp_path):
    check_writable(tmp_path / "not" / "yet")
    assert not list(tmp_path.iterdir())
    (tmp_path / "probes.csv").write_text("x,z\n0,10\n")
    with pytest.raises(InputError, match="probes.csv was not written by feabl"):
        check_writable(tmp_path)
    with pytest.raises(InputError, match="is not a folder"):
        check_writable(tmp_path / "probes.csv" / "out")
    (tmp_path / MANIFEST).write_text("{")
    with pytest.raises(InputError, match="damaged"):
        check_writable(tmp_path)
