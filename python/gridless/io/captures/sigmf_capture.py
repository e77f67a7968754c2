"""Finding the recordings that a SigMF name stands for: a pair, a collection or an archive."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from gridless.checks import InputError
from gridless.io.captures.capture import Capture
from gridless.io.captures.channels import side_by_side
from gridless.io.captures.sigmf_fields import ARCHIVES, COLLECTION, DATA, META
from gridless.io.captures.sigmf_recording import check_extensions, geometry, recording
from gridless.io.captures.source import Source, members
from gridless.io.text import MAX_TEXT_BYTES, decode

Finder = Callable[[str], Source | None]
_MAX_HASHED_BYTES = 2**25  # a longer recording would be slow to open


def open_sigmf(path: str, sample_rate: float | None = None) -> list[Capture]:
    """Return the recordings in a .sigmf-meta, a collection (as one capture) or an archive.

    ``sample_rate`` replaces their own, also in counting the samples lost between two times.
    """
    if not path.lower().endswith(ARCHIVES):
        opener = _collection if path.endswith(COLLECTION) else _recording
        return [opener(path, path, _on_disk, sample_rate)]
    files = {n: s for n, s in members(path).items() if not PurePosixPath(n).name.startswith("._")}
    by_base = {PurePosixPath(name).name: source for name, source in files.items()}

    def find(name: str) -> Source | None:
        return files.get(name) or by_base.get(PurePosixPath(name).name)

    collections = [name for name in files if name.endswith(COLLECTION)]
    names = collections or [name for name in files if name.endswith(META)]
    if not names:
        raise InputError(f"{path} holds no {META} file")
    opener = _collection if collections else _recording
    return [
        opener(name, path if len(names) == 1 else f"{path}/{name}", find, sample_rate)
        for name in sorted(names)
    ]


def _on_disk(name: str) -> Source | None:
    return Source(name) if os.path.isfile(name) else None


def _recording(
    name: str, shown: str, find: Finder, sample_rate: float | None, has_default: bool = False
) -> Capture:
    metadata, meta = _document(name, shown, find)
    with _fields_of(shown):
        dataset = metadata["global"].get("core:dataset")
        wanted = name.removesuffix(META) + DATA
        if dataset:
            wanted = os.path.join(os.path.dirname(name), os.path.basename(dataset))
        data = find(wanted)
        if data is None and metadata["global"].get("core:metadata_only"):
            raise InputError("it is core:metadata_only; name the recording that has the samples")
        if data is None:
            raise InputError(f"its samples are missing: there is no {wanted}")
        _check_hash(shown, metadata["global"].get("core:sha512"), data)
        if sample_rate is not None:
            metadata["global"]["core:sample_rate"] = sample_rate
            for capture in metadata.get("captures") or ():
                capture.pop("gridless:sample_rate", None)
        return recording(shown, (meta.name, data.name), metadata, data, has_default)


def _check_hash(name: str, expected: Any, data: Source) -> None:
    if not expected or data.size > _MAX_HASHED_BYTES:
        return
    with closing(data):
        found = hashlib.sha512(data.read(0, data.size).data).hexdigest()
    if found != str(expected).lower():
        warnings.warn(
            f"{name}: the samples do not match core:sha512, so they were changed or damaged "
            f"since it was written",
            stacklevel=2,
        )


def _collection(name: str, shown: str, find: Finder, sample_rate: float | None) -> Capture:
    document, source = _document(name, shown, find)
    with _fields_of(shown):
        collection = document.get("collection", document)  # KrakenSDR's writer has no wrapper
        names = [_stream_name(stream) for stream in collection["core:streams"]]
        check_extensions(collection)
        points = geometry(collection)
        if not names or len(set(names)) < len(names):
            raise InputError("core:streams must list each channel's recording once")
        paths = [os.path.join(os.path.dirname(name), stream + META) for stream in names]
    parts = [
        _recording(
            path, path if shown == name else f"{shown}/{path}", find, sample_rate, bool(points)
        )
        for path in paths
    ]
    capture = side_by_side(shown, parts)
    segments = [
        replace(s, geometry=points) if points and len(s.geometry or ()) < len(points) else s
        for s in capture.segments
    ]
    return replace(capture, files=(source.name, *capture.files), segments=tuple(segments))


def _stream_name(stream: Any) -> str:
    """Return the base name in a stream: an object, the older [name, hash], or a bare name."""
    if not isinstance(stream, str):
        stream = stream["name"] if isinstance(stream, dict) else stream[0]
    return str(stream).removesuffix(META).removesuffix(DATA)


def _document(name: str, shown: str, find: Finder) -> tuple[dict[str, Any], Source]:
    source = find(name)
    if source is None:
        raise InputError(f"{shown} does not exist")
    if source.size > MAX_TEXT_BYTES:
        raise InputError(f"{shown} is past the limit of {MAX_TEXT_BYTES >> 20} MB for metadata")
    try:
        text = decode(source.read(0, source.size).tobytes(), shown)
    finally:
        source.close()
    try:
        return json.loads(text), source
    except (ValueError, RecursionError) as error:
        raise InputError(f"{shown} is not valid JSON: {error}") from None


@contextmanager
def _fields_of(name: str) -> Iterator[None]:
    """Turn whatever goes wrong while metadata is taken apart into an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except KeyError as error:
        raise InputError(f"{name} is not valid SigMF: it has no {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{name} is not valid SigMF: a field is malformed ({error})") from None
