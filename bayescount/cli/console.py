"""Text for a terminal."""

import re
import sys
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str, stream: TextIO) -> str:
    """A column's name can neither steer the terminal nor fail to encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    escaped = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    return escaped.encode(encoding, "backslashreplace").decode(encoding)


def say(note: str) -> None:
    print(printable(note, sys.stderr), file=sys.stderr, flush=True)
