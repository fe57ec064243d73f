"""Formats that only one agency uses, rewritten as plain tables."""

import re
from itertools import pairwise

from bayescount.data.wording import tell


def as_plain_table(content: bytes) -> bytes:
    for start, rewrite in _FORMATS.items():
        if re.match(start, content[:2000].removeprefix(b"\xef\xbb\xbf")):
            return "\n".join(rewrite(content.decode("utf-8", "replace").splitlines())).encode()
    return content


def _ghcn(lines: list[str]) -> list[str]:
    """A line has an element's days in a month, or its months in a year, each as five digits and three flags."""
    daily = lines[0][15:17].isdigit()
    names, ends = (
        ("station,year,month,element", [0, 11, 15, 17, 21])
        if daily
        else ("station,year,element", [0, 11, 15, 19])
    )
    unit, count = ("day", 31) if daily else ("month", 12)
    places = [*pairwise(ends), *((at, at + 5) for at in range(ends[-1], ends[-1] + 8 * count, 8))]
    header = names + "".join(f",{unit}{at + 1}" for at in range(count))
    return [header, *(",".join(line[a:b].replace("-9999", "NA") for a, b in places) for line in lines)]


def _eurostat(lines: list[str]) -> list[str]:
    """The first cell joins a series' labels, which get columns of their own. A missing value may have a flag."""
    labels = (re.split(r"[\t\\]", line)[0].replace(",", "\t") for line in lines)
    return [re.sub(r"\t: \w+", "\t:", line) + "\t" + own for line, own in zip(lines, labels, strict=True)]


def _ons(lines: list[str]) -> list[str]:
    """Britain's statistics office gives one series by year, then by quarter and then by month."""
    steps = [
        len(found[1]) if (found := re.match(r'"\d{4}( Q\d| [A-Z]{3}|)"', line)) else -1 for line in lines
    ]
    finest = max(steps)
    if len({*steps, -1}) > 2:
        tell("The file gives its series at several steps, such as years and months. The shortest is read.")
    return [line if step in (-1, finest) else "" for line, step in zip(lines, steps, strict=True)]


# By how the file starts.
_FORMATS = {
    rb"[A-Z]{2}\w{9}\d{4}(\d\d)?[A-Z]\w{3}([ \d-]{4}\d[ \w]{3}){11}": _ghcn,
    rb"\w+(,\w+)+\\(time|TIME_PERIOD)\t": _eurostat,
    rb'"Title",.*\n"CDID",': _ons,
}
