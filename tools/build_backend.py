"""Setuptools' build backend, with the start-up hook added to every wheel.

The engine has no entry points, so the plugin announces itself with a ``.pth``
file at the top of site-packages. Setuptools has no setting that puts one in both
ordinary and editable wheels.
"""

import base64
import hashlib
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

# Python reads .pth files in alphabetical order, so this one comes after the
# __editable__ file that makes the package importable.
PTH_NAME = "oq_geotech.pth"
PTH_TEXT = b"import oq_geotech._hook; oq_geotech._hook.install()\n"


def _add_hook(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        members = [(info, archive.read(info)) for info in archive.infolist()]
    digest = base64.urlsafe_b64encode(hashlib.sha256(PTH_TEXT).digest()).rstrip(b"=")
    entry = f"{PTH_NAME},sha256={digest.decode()},{len(PTH_TEXT)}\n".encode()
    hook = zipfile.ZipInfo(PTH_NAME, members[0][0].date_time)
    hook.external_attr = 0o100644 << 16
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(hook, PTH_TEXT)
        for info, data in members:
            is_record = info.filename.endswith(".dist-info/RECORD")
            archive.writestr(info, entry + data if is_record else data)


def build_wheel(wheel_directory: str, *args: Any, **kwargs: Any) -> str:
    name = build_meta.build_wheel(wheel_directory, *args, **kwargs)
    _add_hook(Path(wheel_directory, name))
    return name


def build_editable(wheel_directory: str, *args: Any, **kwargs: Any) -> str:
    name = build_meta.build_editable(wheel_directory, *args, **kwargs)
    _add_hook(Path(wheel_directory, name))
    return name
