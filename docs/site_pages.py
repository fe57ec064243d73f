"""MkDocs hooks that bring in the pages outside docs/: the README, the models, the samplers and the notebooks.

Every link is written to work in the repository, and is moved here to the page's place in the site.
"""

import json
import posixpath
import re
from fnmatch import filter as matching
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = ("README.md", "models/*/*.md", "samplers/*.md", "notebooks/*.ipynb")
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^\s()#]+(?=(?:#[^\s()]*)?\))")


def in_site(path):
    """Where a file of the repository is in the site."""
    return "index.md" if path == "README.md" else re.sub(r"\.ipynb$", ".md", path.removeprefix("docs/"))


def outside_pages():
    """The path in the repository of each, by its place in the site."""
    paths = (path.relative_to(ROOT).as_posix() for pattern in OUTSIDE for path in sorted(ROOT.glob(pattern)))
    return {in_site(path): path for path in paths}


def notebook_as_markdown(text):
    blocks = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        blocks.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", ()):
            data = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in data:
                blocks.append(f"![The cell's plot](data:image/png;base64,{data['image/png'].strip()})")
            else:
                blocks.append(f"```output\n{''.join(data['text/plain']).rstrip()}\n```")
    return "\n\n".join(blocks)


def on_config(config):
    """A section of `nav` may be a pattern, so that a new model's page needs no entry."""
    for section in config.nav:
        for title, pages in section.items() if isinstance(section, dict) else ():
            if isinstance(pages, str) and "*" in pages:
                section[title] = matching(outside_pages(), pages)


def on_files(files, config):
    for place, path in outside_pages().items():
        text = (ROOT / path).read_text(encoding="utf-8")
        content = notebook_as_markdown(text) if path.endswith(".ipynb") else text
        files.append(File.generated(config, place, content=content))


def on_page_markdown(markdown, page, config, files):
    place = page.file.src_uri
    folder = posixpath.dirname(outside_pages().get(place, f"docs/{place}"))

    def moved(link):
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        if not (ROOT / target).is_file():
            return link[0]  # MkDocs reports it, unless it is code that only looks like a link
        if files.get_file_from_path(in_site(target)) is None:  # such as a script or a table
            files.append(File.generated(config, in_site(target), abs_src_path=str(ROOT / target)))
        return posixpath.relpath(in_site(target), posixpath.dirname(place) or ".")

    return LINK.sub(moved, markdown)


def on_page_content(html, **_):
    """Docstrings open an equation with the two colons of reStructuredText."""
    return html.replace("<p>::</p>", "").replace("::</p>", ":</p>")
