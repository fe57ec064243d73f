"""Run the examples in the README, these pages and the models' pages.

    python docs/run_examples.py [PAGE ...]

An example is a `python` block, or a `$ ` line of a `console` block. Each page runs in an empty folder, and
its Python blocks share one namespace.
"""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def script_of(page):
    """The page's blocks, in order, as one Python program."""
    parts = []
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            parts.append(code)
        else:
            commands = re.findall(r"^\$ (.*)$", code.replace("\\\n", " "), re.MULTILINE)
            parts += [
                f"__import__('subprocess').run({command!r}, shell=True, check=True)" for command in commands
            ]
    return "\n".join(parts)


def run(page):
    environment = os.environ | {
        "MPLBACKEND": "Agg",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", script_of(page)]
        result = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL
        )
    print(
        page.relative_to(ROOT), "FAILED\n" + result.stderr[-4000:] if result.returncode else "ran", flush=True
    )
    return result.returncode == 0


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or [
        ROOT / "README.md",
        *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("models/*/*.md")]),
    ]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(run, filter(script_of, pages)))))
