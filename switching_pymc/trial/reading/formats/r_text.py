"""rdata's parser, with a shortcut for long columns of text.

rdata makes several objects for each cell of text, which takes minutes on a laboratory's file.
"""

import re
import struct
from typing import Any

import numpy as np
import rdata
from rdata.conversion import convert_char
from rdata.parser import RData, RExtraInfo, RObject, RObjectType
from rdata.parser._xdr import ParserXDR

_LONG = 500
# Each vector, and each cell of text, begins with its flags and its length.
_HEAD = struct.Struct(">ii")


def parse(content: bytes, encoding: str | None, sequences: dict[bytes, Any]) -> RData:
    """R's formats other than the usual one, XDR, take the slow way."""
    if not (start := re.match(rb"(RDX[23]\n)?X\n", content)):
        return rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
    parser = _Parser(content, encoding, sequences)
    parser.file.seek(start.end())
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed


class _Parser(ParserXDR):
    def __init__(self, content: bytes, encoding: str | None, sequences: dict[bytes, Any]) -> None:
        super().__init__(memoryview(content), expand_altrep=True, altrep_constructor_dict=sequences)
        self.content, self.encoding = content, encoding

    def parse_extra_info(self, versions: Any) -> RExtraInfo:
        extra = super().parse_extra_info(versions)
        self.encoding = self.encoding or extra.encoding or "utf-8"
        return extra

    def parse_R_object(self, *arguments: Any, **options: Any) -> RObject:
        found = super().parse_R_object(*arguments, **options)
        if found.info.type is RObjectType.STR and isinstance(found.value, np.ndarray):
            # rdata hands on the array of a vector of numbers as it is.
            found.info.type = RObjectType.INT
        return found

    def _parse_vector_value(self, *arguments: Any) -> Any:
        at = self.file.tell()
        flags, length = _HEAD.unpack_from(self.content, at - 4)
        if flags & 0xFF != RObjectType.STR.value or length < _LONG:
            return super()._parse_vector_value(*arguments)
        content, head, at = self.content, _HEAD.unpack_from, at + 4
        cells, known = [], dict[bytes, Any]()
        for _ in range(length):
            size = head(content, at)[1]
            end = at + _HEAD.size + (size if size > 0 else 0)
            if (raw := content[at:end]) not in known:
                self.file.seek(at)
                known[raw] = convert_char(self.parse_R_object(), default_encoding=self.encoding)
            cells.append(known[raw])
            at = end
        self.file.seek(at)
        return np.array(cells, object)
