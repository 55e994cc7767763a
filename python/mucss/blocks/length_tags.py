"""The tags that give the length of each burst in a tagged stream."""

from typing import Any

import pmt

from .. import checks
from ..errors import InputError

#: The key that GNU Radio's own tagged stream blocks use unless told otherwise.
DEFAULT_LENGTH_TAG_KEY = "packet_len"

_MAX_LENGTH = 2**40


class LengthTags:
    """Recognises them by their key. With None or "" for a key, there are none."""

    def __init__(self, key: str | None) -> None:
        if not isinstance(key, str | None):
            raise InputError(f"length_tag_key must be text or None, not {checks.quote(key)}")
        self._key = pmt.intern(key) if key else None

    def length(self, tag: Any) -> int | None:
        """The burst's length in items, or None if this is not a length tag."""
        if self._key is None or not pmt.eq(tag.key, self._key):
            return None
        if not (pmt.is_integer(tag.value) or pmt.is_uint64(tag.value)):
            return None
        length = pmt.to_python(tag.value)
        return length if 0 < length <= _MAX_LENGTH else None
