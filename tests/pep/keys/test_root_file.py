"""What may happen to the root key's file without a key being lost or laid open."""

import os
import threading

import pytest

from pep.base import files
from pep.keys.root import RootKeys
from pep.keys.root_file import RecoveryKey


@pytest.fixture
def root(tmp_path):
    return RootKeys.create(tmp_path / "root.key")


def test_a_key_that_is_added_while_another_is_retired_stays(root, monkeypatch):
    old, kept, added = root.ids()[0], root.add(), []
    other, sync = threading.Thread(target=lambda: added.append(RootKeys(root.path).add())), files.sync

    def meanwhile(path):
        monkeypatch.undo()
        other.start()
        other.join(0.3)
        sync(path)

    monkeypatch.setattr(files, "sync", meanwhile)
    root.remove([old])
    other.join()
    assert root.ids() == [kept, *added]


def test_a_group_that_cannot_read_the_file_is_no_obstacle(root, monkeypatch):
    """As after `chown sayso root.key`, which leaves a group that the user is not in."""

    def chown(_path, _owner, group):
        if group != -1:
            raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "chown", chown)
    root.add()
    assert len(root.ids()) == 2


@pytest.mark.parametrize("saved_as", ["utf-8-sig", "utf-16"])
def test_keys_that_have_been_through_an_editor_still_open(root, tmp_path, saved_as):
    recovery, ids = RecoveryKey.create(tmp_path / "recovery"), root.ids()
    for file in root.path, tmp_path / "recovery":
        file.write_text(file.read_text(), saved_as, newline="\r\n")
    assert (RecoveryKey.read(tmp_path / "recovery"), root.ids()) == (recovery, ids)
