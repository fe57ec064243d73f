"""What only one agency does: formats that are rewritten as plain tables, and conventions that go unsaid."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from bayescount.data.wording import tell
from bayescount.io.options import Options, words


def as_plain_table(content: bytes) -> bytes:
    """Latin-1 leaves the bytes as they are, whatever their encoding turns out to be."""
    for start, rewrite in _FORMATS.items():
        if re.match(start, content[:4000].removeprefix(b"\xef\xbb\xbf")):
            lines = content.removeprefix(b"\xef\xbb\xbf").splitlines()
            return "\n".join(rewrite([line.decode("latin-1") for line in lines])).encode("latin-1")
    return content


def with_conventions(options: Options, names: Sequence[str]) -> Options:
    """FluView does not say that its weeks are the CDC's own, or that X is a missing value."""
    if "REGION TYPE" not in names:
        return options
    return replace(options, weeks=options.weeks or "mmwr", missing=[*words(options.missing), "X"])


def _ghcn(lines: list[str]) -> list[str]:
    """A line has an element's days in a month, or its months in a year, each as five digits and three flags."""
    if lines[0][15:17].isdigit():
        names, ends, unit, count = "station,year,month,element", [0, 11, 15, 17, 21], "day", 31
    else:
        names, ends, unit, count = "station,year,element", [0, 11, 15, 19], "month", 12
    places = [*pairwise(ends), *((at, at + 5) for at in range(ends[-1], ends[-1] + 8 * count, 8))]
    header = names + "".join(f",{unit}{at + 1}" for at in range(count))
    return [header, *(",".join(line[a:b].replace("-9999", "NA") for a, b in places) for line in lines)]


def _climate_divisions(lines: list[str]) -> list[str]:
    """NOAA runs the code of a place and an element together with the year."""
    header = "year" + "".join(f" month{at + 1}" for at in range(12)) + " code"
    return [header, *(re.sub(r"^(\d+)(\d{4})(.*)", r"\2\3 \1", line) for line in lines)]


def _ruled(lines: list[str]) -> list[str]:
    """Dashes under the names mark out columns of fixed width, whose cells may hold spaces."""
    starts = [0, *(gap.end() for gap in re.finditer(r"- +(?=-)", lines[1]))]
    if any("\t" in line or line[at - 1 : at].strip() for line in lines for at in starts[1:]):
        return lines
    cut = ("\t".join(line[a:b].strip() for a, b in pairwise([*starts, None])) for line in lines)
    return [line if at != 1 else "" for at, line in enumerate(cut)]


def _eurostat(lines: list[str]) -> list[str]:
    """The first cell joins a series' labels, which get columns of their own. A missing value may have a flag."""
    labels = (re.split(r"[\t\\]", line)[0].replace(",", "\t") for line in lines)
    return [re.sub(r"\t: \w+", "\t:", line) + "\t" + own for line, own in zip(lines, labels, strict=True)]


def _ons(lines: list[str]) -> list[str]:
    """Britain's statistics office gives one series by year, then by quarter and then by month."""
    labels = (re.match(r'"\d{4}( Q\d| [A-Z]{3}|)"', line) for line in lines)
    steps = [len(label[1]) if label else -1 for label in labels]
    finest = max(steps)
    if len({*steps, -1}) > 2:
        tell("The file gives its series at several steps, such as years and months. The shortest is read.")
    return [line if step in (-1, finest) else "" for line, step in zip(lines, steps, strict=True)]


# By how the file starts.
_FORMATS = {
    rb"[A-Z]{2}\w{9}\d{4}(\d\d)?[A-Z]\w{3}([ \d-]{4}\d[ \w]{3}){11}": _ghcn,
    rb"(\d{6,7}(18|19|20)\d\d( +-?\d*\.\d*){12} *\r?\n){2}": _climate_divisions,
    rb".*\n-{2,}( +-{2,})+ *\r?\n": _ruled,
    rb"\w+(,\w+)+\\(time|TIME_PERIOD)\t": _eurostat,
    rb'"Title",.*\n"CDID",': _ons,
}
