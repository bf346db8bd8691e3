"""A study with its tables as one zip file."""

import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from flarekit.core import bounds
from flarekit.core.errors import refuse
from flarekit.examples import STUDY_FILE
from flarekit.workspace.case import Case, Store, plain_name
from flarekit.workspace.saving import open_study
from flarekit.workspace.tomltext import as_toml

_MOST_FILES = 1000


def pack(case: Case, text: str = "") -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(STUDY_FILE, as_toml(case.document, text))
        for name, stored in case.files.items():
            archive.write(stored, name)
    return content.getvalue()


def unpack(uploads: Mapping[str, bytes], store: Store) -> tuple[Case, str]:
    """The study in a zip file, or in a study file uploaded with its tables. It can read nothing else."""
    with tempfile.TemporaryDirectory(dir=store.root) as folder:
        for upload, content in uploads.items():
            is_zip = upload.lower().endswith(".zip")
            for parts, data in _members(upload, content) if is_zip else [([plain_name(upload)], content)]:
                try:
                    Path(folder, *parts[:-1]).mkdir(parents=True, exist_ok=True)
                    Path(folder, *parts).write_bytes(data)
                except OSError as error:
                    advice = f"'{parts[-1]}' cannot be unpacked ({error.strerror}). Rename it, and zip again."
                    raise refuse(upload, advice) from None
        studies = sorted(path for path in Path(folder).rglob("*.toml") if path.is_file())
        if len(studies) != 1:
            found = f"{len(studies)} study files" if studies else "no study file (.toml)"
            raise refuse(", ".join(uploads), f"there is {found} here. Upload one study, with its tables.")
        return open_study(studies[0], store, confined=True)


def _members(upload: str, content: bytes) -> Iterator[tuple[list[str], bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [one for one in archive.infolist() if not one.is_dir()]
            if len(members) > _MOST_FILES or sum(one.file_size for one in members) > bounds.UNPACKED_BYTES:
                most = f"{_MOST_FILES:,} files or {bounds.UNPACKED_BYTES // 10**6} MB"
                raise refuse(upload, f"it holds more than {most}. Copy the study into the working folder.")
            for member in members:
                parts = [part for part in re.split(r"[\\/]", member.filename) if part != "."]
                if not parts or any(part in ("", "..") or ":" in part for part in parts):
                    raise refuse(
                        upload, f"'{member.filename}' lies outside the zip's own folder. Zip it again."
                    )
                if not any(part.startswith((".", "__MACOSX")) for part in parts):
                    yield parts, archive.read(member)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
        raise refuse(upload, "the zip file is damaged or has a password. Download or zip it again.") from None
