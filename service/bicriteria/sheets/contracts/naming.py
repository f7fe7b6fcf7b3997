"""Ids for the rows of a sheet that has only names. One name gives one id, wherever its row stands."""

import hashlib
import re

from anyascii import anyascii

from bicriteria.model.attributes import fold

_MAX_LENGTH = 64
_DIGEST_LENGTH = 6
_NOT_PLAIN = re.compile("[^a-z0-9]+")


def ids_for(name: str, advertiser: str, order: str) -> tuple[str, str]:
    """Return the id to use, and the one for when a contract of another name, advertiser or order has that."""
    plain = _NOT_PLAIN.sub("-", anyascii(fold(name[: 4 * _MAX_LENGTH])).lower().replace("'", "")).strip("-")
    identity = "\0".join(" ".join(fold(text).split()) for text in (name, advertiser, order))
    digest = hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:_DIGEST_LENGTH]
    distinct = f"{plain[: _MAX_LENGTH - _DIGEST_LENGTH - 1].rstrip('-') or 'contract'}-{digest}"
    return (plain if 0 < len(plain) <= _MAX_LENGTH and plain != "export" else distinct), distinct
