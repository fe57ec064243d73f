"""Run the examples in the README, the manual and the models' pages.

An example is a `python` block, or a `$ ` line of a `console` block. Each page runs as one script in an empty folder.
A page that names BAYESCOUNT_DATA needs the real series, and is skipped without them.

With --refresh, an `output` block gets what the example before it printed, and a picture that the page shows gets the
file of that name that the examples saved.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(
    r"^```(?P<language>python|console)\n(?P<code>(?:(?!```).*\n)*)```\n(?P<output>\n```output\n(?:(?!```).*\n)*```\n)?",
    re.MULTILINE,
)
PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+\.png)\)")
END = "<end of the example>"
WIDTH = 88  # letters that fit the site's column
# A reader sees our warnings among the results, so the output keeps them, without the path of the script.
PRELUDE = """import subprocess as _shell, warnings as _warnings
_warnings.showwarning = lambda text, kind, *_: "bayescount" in kind.__module__ and print(f"{kind.__name__}: {text}")
"""


def script_of(text):
    """A page's examples, in order, as one Python program."""
    parts = []
    for example in EXAMPLE.finditer(text):
        if example["language"] == "python":
            parts.append(example["code"])
        else:
            commands = re.findall(r"^\$ (.*)$", example["code"].replace("\\\n", " "), re.MULTILINE)
            parts += [f"_shell.run({command!r}, shell=True, check=True)" for command in commands]
        parts.append(f"print({END!r}, flush=True)")
    return "\n".join([PRELUDE, *parts])


def wrapped(line):
    """A sentence is wrapped as a terminal would. A row of a table, which has runs of spaces, is left whole."""
    if "  " in line.strip():
        return line.rstrip()
    indent = "  " if line.startswith(("- ", "  ")) else ""
    return textwrap.fill(line, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def with_outputs(text, printed):
    outputs = iter(printed.split(END))

    def refreshed(example):
        lines = "\n".join(map(wrapped, next(outputs).strip("\n").splitlines()))
        if example["output"] is None:
            return example[0]
        return f"{example[0].removesuffix(example['output'])}\n```output\n{lines}\n```\n"

    return EXAMPLE.sub(refreshed, text)


def keep_pictures(page, text, folder):
    for link in PICTURE.findall(text):
        if (saved := folder / Path(link).name).exists():
            Image.open(saved).convert("RGB").quantize(128).save(page.parent / link, optimize=True)


def run(page, refresh):
    text, name = page.read_text(encoding="utf-8"), os.path.relpath(page, ROOT)
    environment = os.environ | {
        "MPLBACKEND": "Agg",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONUTF8": "1",
    }
    if data := os.environ.get("BAYESCOUNT_DATA"):
        environment["BAYESCOUNT_DATA"] = str(Path(data).resolve())
    elif "BAYESCOUNT_DATA" in script_of(text):
        print(name, "skipped: set BAYESCOUNT_DATA to the folder of the real series", flush=True)
        return True
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "example.py").write_text(script_of(text), encoding="utf-8")
        result = subprocess.run(
            [sys.executable, "example.py"],
            cwd=folder,
            env=environment,
            capture_output=True,
            encoding="utf-8",
            stdin=subprocess.DEVNULL,
        )
        if refresh and not result.returncode:
            # Read again: the prose may have been edited while the examples ran.
            page.write_text(with_outputs(page.read_text(encoding="utf-8"), result.stdout), encoding="utf-8")
            keep_pictures(page, text, Path(folder))
    print(name, "FAILED\n" + result.stderr[-4000:] if result.returncode else "ran", flush=True)
    return result.returncode == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--refresh", action="store_true", help="write the outputs and plots into the pages")
    parser.add_argument("--jobs", type=int, default=2, help="how many pages run side by side")
    arguments = parser.parse_args()
    pages = arguments.pages or [
        ROOT / "README.md",
        *sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("models/*/*.md")]),
    ]
    pages = [page for page in pages if EXAMPLE.search(page.read_text(encoding="utf-8"))]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        sys.exit(not all(list(pool.map(partial(run, refresh=arguments.refresh), pages))))
