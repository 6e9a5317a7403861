"""Sets of the values that applications cache, as files of records that `ringcache-load --values` reads."""
import hashlib
import json
import os
import pickle
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from . import debian
from .cli import BenchError, progress

DEFAULT_FOLDER = debian.CACHE_FOLDER / "values"
LENGTH_BYTES = 4
NUMBER_FIELDS = {"size", "installed_size"}
LIST_FIELDS = {"depends", "pre_depends", "recommends", "suggests", "enhances", "provides", "replaces",
               "breaks", "conflicts", "built_using", "tag"}
ROW_FIELDS = ["package", "version", "architecture", "section", "priority", "installed_size", "description"]
LEAST_FRAGMENT, MOST_FRAGMENT = 1000, 8000

Field = str | int | list[str]
Record = dict[str, Field]


def _records() -> Iterator[Record]:
    """Packages as an application would model them: with numbers and lists, and with only one checksum."""
    def typed(name: str, text: str) -> Field:
        if name in NUMBER_FIELDS:
            return int(text)
        return [part.strip() for part in text.split(",")] if name in LIST_FIELDS else text

    for package in debian.package_index():
        yield {name: typed(name, text) for name, text in package.items() if "md5" not in name}


def _serialize(value: Field | Record) -> bytes:
    """What PHP's serialize() gives."""
    match value:
        case str():
            text = value.encode()
            return b's:%d:"%b";' % (len(text), text)
        case int():
            return b"i:%d;" % value
        case list():
            members = [_serialize(index) + _serialize(member) for index, member in enumerate(value)]
        case dict():
            members = [_serialize(name) + _serialize(member) for name, member in value.items()]
    return b"a:%d:{%b}" % (len(members), b"".join(members))


def _json_documents() -> Iterator[bytes]:
    return (json.dumps(record).encode() for record in _records())


def _pickled_rows() -> Iterator[bytes]:
    return (pickle.dumps({name: record[name] for name in ROW_FIELDS if name in record}, protocol=5)
            for record in _records())


def _page_fragments() -> Iterator[bytes]:
    """PostgreSQL's manual, in fragments that each end where a paragraph begins."""
    names = (package["package"] for package in debian.package_index())
    manual = max((name for name in names if re.fullmatch(r"postgresql-doc-\d+", name)), default=None)
    if not manual:
        raise BenchError("apt knows of no package with PostgreSQL's manual")
    with debian.contents_of(manual) as root:
        for path in root.glob("usr/share/doc/*/html/*.html"):
            page, start = path.read_bytes(), 0
            for paragraph in re.finditer(rb"<p\b", page):
                if paragraph.start() - start >= LEAST_FRAGMENT:
                    yield page[start:min(paragraph.start(), start + MOST_FRAGMENT)]
                    start = paragraph.start()


def _definitions() -> Iterator[bytes]:
    """The definitions of the nouns in Princeton's WordNet."""
    with debian.contents_of("wordnet-base") as root, open(root / "usr/share/wordnet/data.noun", "rb") as file:
        yield from filter(None, (line.partition(b"|")[2].strip() for line in file))


MAKERS: dict[str, Callable[[], Iterator[bytes]]] = {
    "json": _json_documents,
    "php": lambda: map(_serialize, _records()),
    "pickle": _pickled_rows,
    "html": _page_fragments,
    "prose": _definitions,
    "packed": lambda: map(zlib.compress, _json_documents()),
}


class ValueSet:
    """The file NAME.values in a folder. One of MAKERS is made if it is not there."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name = name
        self.path = folder / f"{name}.values"
        if name in MAKERS and not self.path.exists():
            self._make()
        self.values = list(self._read())
        if not any(self.values):
            raise BenchError(f"{self.path} holds no values")
        self.mean_size = sum(map(len, self.values)) / len(self.values)

    def _make(self) -> None:
        progress(f"making {self.path}")
        # In the order of their hashes, values are no more like their neighbours than they are in a cache.
        values = sorted(set(MAKERS[self.name]()), key=lambda value: hashlib.sha256(value).digest())
        self.path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = self.path.with_suffix(f".{os.getpid()}")
        with unfinished.open("wb") as file:
            file.writelines(len(value).to_bytes(LENGTH_BYTES, "little") + value for value in values)
        unfinished.replace(self.path)

    def _read(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            left = os.fstat(file.fileno()).st_size
            while left > 0:
                length = int.from_bytes(file.read(LENGTH_BYTES), "little")
                left -= LENGTH_BYTES + length
                if left < 0:
                    raise BenchError(f"{self.path} is cut off, or is not a file of length-prefixed records")
                yield file.read(length)
