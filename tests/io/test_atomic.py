"""A file's draft, and the file that it becomes, have no reader that the old file lacked."""

import os
import stat
import struct

import pytest

from arcsurv.io.atomic import write_atomically

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these are POSIX permissions")
ACCESS, DEFAULT = "system.posix_acl_access", "system.posix_acl_default"
OTHER_ID = 54321


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.fixture
def file(tmp_path):
    previous = os.umask(0o022)
    (path := tmp_path / "model.json").write_text("old")
    yield path
    os.umask(previous)


@pytest.mark.parametrize("through_link", [False, True])
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666], ids=oct)
def test_the_draft_is_private_and_the_file_keeps_its_mode(file, mode, through_link, monkeypatch):
    file.chmod(mode)
    (link := file.with_name("link")).symlink_to(file)
    drafts = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: drafts.append(mode_of(descriptor)))
    write_atomically(link if through_link else file, "new")
    assert (drafts, mode_of(file), file.read_text()) == ([0o600], mode, "new")


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o077, 0o600)])
def test_a_new_file_follows_the_umask(file, umask, mode):
    os.umask(umask)
    write_atomically(new := file.with_name("new"), "new")
    assert mode_of(new) == mode


@pytest.fixture
def foreign_file(file):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(file, OTHER_ID, OTHER_ID)
    return file


def test_the_owner_and_group_stay(foreign_file):
    write_atomically(foreign_file, "new")
    assert (foreign_file.stat().st_uid, foreign_file.stat().st_gid) == (OTHER_ID, OTHER_ID)


@pytest.mark.parametrize(("before", "after"), [(0o640, 0o600), (0o664, 0o644), (0o604, 0o600)])
def test_a_groups_rights_do_not_pass_to_another_group(foreign_file, before, after, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    foreign_file.chmod(before)
    monkeypatch.setattr(os, "chown", refuse)
    write_atomically(foreign_file, "new")
    assert mode_of(foreign_file) == after


def let_one_user_read(path, attribute):
    # Linux's layout: a version, then the owner, a named user, the group, the mask and the others.
    entries = [(1, 6, -1), (2, 4, OTHER_ID), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    value = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, attribute, value)
    except (AttributeError, OSError):
        pytest.skip("no access control lists here")
    return value


def test_the_files_access_control_list_stays(file):
    access = let_one_user_read(file, ACCESS)
    write_atomically(file, "new")
    assert os.getxattr(file, ACCESS) == access


def test_the_folders_access_control_list_adds_no_reader(file):
    file.chmod(0o640)
    let_one_user_read(file.parent, DEFAULT)
    write_atomically(file, "new")
    assert ACCESS not in os.listxattr(file)
