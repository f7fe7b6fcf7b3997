"""The outside of a file: its size, its compression, and the formats that are not text."""

import gzip
import io
import zlib

from bicriteria.model.errors import TooLarge, Unreadable
from bicriteria.model.limits import MAX_IMPORT_BYTES

GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    ZIP: "a workbook (.xlsx, .ods or .numbers) or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls, or .xlsx with a password)",
    b"%PDF-": "a PDF document",
}


def unpack(data: bytes) -> bytes:
    """Return the bytes of the file's text or workbook, inflated if need be."""
    _check_size(data, "the file")
    if data.startswith(GZIP):
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                data = stream.read(MAX_IMPORT_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise Unreadable.at(None, "the gzip file is damaged or cut short") from None
        _check_size(data, "the inflated file")
    if not data.startswith(ZIP):
        refuse_other_formats(data, ".xlsx with no password, or CSV UTF-8,")
    return data


def refuse_other_formats(head: bytes, wanted: str = "CSV UTF-8") -> None:
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise Unreadable.at(None, f"this is {kind}; save the sheet as {wanted} and send that")


def _check_size(data: bytes, subject: str) -> None:
    if len(data) > MAX_IMPORT_BYTES:
        raise TooLarge(f"{subject} is larger than {MAX_IMPORT_BYTES // 2**20} MB; import it in parts")
