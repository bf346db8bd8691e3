"""The example studies and the app, wherever they were installed."""

import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

from flarekit.core.errors import Place, finding, refusal, suggestion

STUDY_FILE = "study.toml"


def bundled(name: str) -> Path:
    """Find `app` or `data`: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parent
    return package / f"_{name}" if (package / f"_{name}").is_dir() else package.parent / name


@dataclass(frozen=True)
class Example:
    name: str
    kind: str
    title: str
    folder: Path

    @property
    def study(self) -> Path:
        return self.folder / STUDY_FILE


def examples() -> dict[str, Example]:
    found = {}
    for path in sorted(bundled("data").glob(f"*/{STUDY_FILE}"), key=lambda path: path.parent.name):
        study = tomllib.loads(path.read_text("utf-8"))
        found[path.parent.name] = Example(path.parent.name, study["kind"], study["title"], path.parent)
    return found


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example into a folder, overwriting nothing, and give the path of its study."""
    known = examples()
    if name not in known:
        raise refusal(finding("example-unknown", Place(name), advice=suggestion(name, known)))
    files = [path for path in sorted(known[name].folder.iterdir()) if path.is_file()]
    taken = [path.name for path in files if (folder / path.name).exists()]
    if taken:
        raise refusal(finding("example-would-overwrite", Place(str(folder)), files=taken))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
    except OSError as error:
        raise refusal(finding("example-unwritable", Place(str(folder)), reason=error.strerror)) from None
    return folder / STUDY_FILE
