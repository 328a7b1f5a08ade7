"""Writing a file completely or not at all."""

import os
import stat
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path

from arcsurv.errors import ArcSurvError

_ACCESS_LIST = "system.posix_acl_access"


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, leaving any earlier file whole if the write fails."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.parent / f".arcsurv-{uuid.uuid4().hex}.tmp"
    if target.exists() and not target.is_file():
        raise ArcSurvError(f"Cannot write '{path}': it is not an ordinary file. Name a file.")
    try:
        try:
            # Whoever opens the draft can read it from then on, so it must start out private.
            replacing = target.exists()
            opener = partial(os.open, mode=0o600 if replacing else 0o666)
            with open(draft, "xb", opener=opener) as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if replacing:
                _copy_permissions(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ArcSurvError(
            f"Cannot write '{path}': {error.strerror}. "
            "Check that its folder exists and that you may write there."
        ) from error


def _copy_permissions(target: Path, draft: Path) -> None:
    """Give the draft the file's readers, and no others."""
    old = target.stat()
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        # Any member of a group may pass a file to it; only root may change the owner.
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    same_group = draft.stat().st_gid == old.st_gid
    if not same_group:
        # The group's rights would pass to other people, so it gets only what everyone had.
        everyone = mode >> 3 & mode & stat.S_IRWXO
        mode = mode & stat.S_IRWXU | everyone << 3 | everyone
    if hasattr(os, "setxattr"):
        # The draft inherits its folder's access control list, which the file may not have had.
        with suppress(OSError):
            os.removexattr(draft, _ACCESS_LIST)
        if same_group:
            with suppress(OSError):
                os.setxattr(draft, _ACCESS_LIST, os.getxattr(target, _ACCESS_LIST))
    draft.chmod(mode)
