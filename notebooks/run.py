"""Execute the notebooks, each in an empty folder. With --store, keep the new output in them."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        config = Config()
        if os.name == "posix":  # a socket file in place of an open port
            config.KernelManager.update({"transport": "ipc", "ip": f"{folder}/kernel"})
        client = NotebookClient(
            notebook,
            config=config,
            timeout=900,
            record_timing=False,
            resources={"metadata": {"path": folder}},
        )
        environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        client.execute(env=environment | {"IPYTHONDIR": folder})
    return notebook


def store(notebook, path):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    # A warning would show a path of this computer, and means that the example needs mending.
    if noise := "".join(output.text for output in outputs if output.get("name") == "stderr"):
        sys.exit(f"{path.name} is not stored, because it wrote to standard error:\n{noise}")
    nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--store", action="store_true", help="write the output into the notebooks")
    arguments = parser.parse_args()
    for path in arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = execute(path)
        if arguments.store:
            store(notebook, path)
        print(f"{path.name}: ran")
