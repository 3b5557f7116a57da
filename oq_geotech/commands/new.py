"""Copy a demo into a new folder, to start from. Without a name, list the demos."""

import argparse
import shutil
from pathlib import Path

from oq_geotech._common import suggest

_PACKAGE = Path(__file__).resolve().parent.parent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("demo", nargs="?")
    parser.add_argument("folder", nargs="?", type=Path, help="default: the demo's name")


def _demos() -> dict[str, Path]:
    """A wheel holds them in the package, and a checkout beside it."""
    root = (
        _PACKAGE / "demos"
        if (_PACKAGE / "demos").is_dir()
        else _PACKAGE.parent / "demos"
    )
    return {path.parent.name: path.parent for path in sorted(root.glob("*/run.sh"))}


def run(demo: str | None, folder: Path | None) -> None:
    demos = _demos()
    if demo is None:
        for name, path in demos.items():
            title = (path / "README.md").read_text(encoding="utf-8").partition("\n")[0]
            print(f"{name:20}{title.lstrip('# ')}")
        return
    if demo not in demos:
        raise ValueError(
            f"there is no demo {demo}; there are "
            f"{', '.join(demos)}.{suggest(demo, demos)}"
        )
    folder = folder or Path(demo)
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise ValueError(f"{folder} is already there; name a new or empty folder")
    left = shutil.ignore_patterns("output", "__pycache__")
    shutil.copytree(demos[demo], folder, ignore=left, dirs_exist_ok=True)
    print(
        f"Copied to {folder}. See its README.md, and run it with: sh "
        f"{folder / 'run.sh'}"
    )
