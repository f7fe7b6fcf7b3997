"""The ZIP archive of a workbook, measured before any part of it is parsed."""

import io
from contextlib import suppress
from typing import IO, Any
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from bicriteria.model.errors import TooLarge, Unreadable
from bicriteria.model.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_ELEMENTS, MAX_WORKBOOK_PARTS

_BLOCK_BYTES = 2**20
_DIRECTORY_ENTRY = b"PK\x01\x02"
# Styles and the like are held whole, as trees of objects. Only sheets and their strings are streamed.
_WHOLE_PART_ELEMENTS = 500_000
_FIX = "copy the contracts to a new workbook, import them in parts, or save them as CSV"


class _RootReached(Exception):
    pass


class Archive(ZipFile):
    """Counts only the parts that are opened, so pictures and pivot tables cost nothing."""

    def __init__(self, data: bytes) -> None:
        if data.count(_DIRECTORY_ENTRY) > MAX_WORKBOOK_PARTS:
            self.fp = None
            raise TooLarge(f"the workbook has more than {MAX_WORKBOOK_PARTS:,} parts; {_FIX}")
        super().__init__(io.BytesIO(data))
        self._bytes = self._elements = 0
        self._opened: set[str] = set()

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        if self._measure(name) > _WHOLE_PART_ELEMENTS:
            raise TooLarge(f"the workbook has too many styles or names; {_FIX}")
        with super().open(name) as part:
            return part.read(self.getinfo(name).file_size)

    def open(self, name: Any, *_: Any, **__: Any) -> IO[bytes]:
        # A sheet is opened once for its size and once for its cells.
        if name in self._opened:
            self._opened.remove(name)
        else:
            self._opened.add(name)
            self._measure(name)
        return super().open(name)

    def _measure(self, name: str) -> int:
        """Return the number of the part's XML elements. `zipfile` gives no more bytes than are declared."""
        info = self.getinfo(name)
        if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise Unreadable.at(None, "the workbook is compressed in a way that spreadsheets do not use")
        self._bytes += info.file_size
        if self._bytes > MAX_WORKBOOK_BYTES:
            raise TooLarge(f"the inflated workbook is larger than {MAX_WORKBOOK_BYTES // 2**20} MB; {_FIX}")
        elements = 0
        with super().open(name) as part:
            _refuse_entities(part)
            part.seek(0)
            while block := part.read(_BLOCK_BYTES):
                elements += block.count(b"<") - block.count(b"</")
        self._elements += max(elements, 0)
        if self._elements > MAX_WORKBOOK_ELEMENTS:
            raise TooLarge(f"the workbook has more than {MAX_WORKBOOK_ELEMENTS:,} XML elements; {_FIX}")
        return elements


def _refuse_entities(part: IO[bytes]) -> None:
    """Only a document type can declare them, and with them a small part could grow without bound."""

    def on_document_type(*_: object) -> None:
        raise Unreadable.at(None, "the workbook declares an XML document type, which spreadsheets never do")

    def on_element(*_: object) -> None:
        raise _RootReached

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = on_document_type, on_element
    with suppress(_RootReached):
        parser.Parse(part.read(_BLOCK_BYTES), True)
