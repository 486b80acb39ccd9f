"""Execute the notebooks in place, or with --check run them quickly and write nothing."""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).resolve().parent
QUICK = "SWITCHING_PYMC_QUICK"
DATA = "SWITCHING_PYMC_DATA"
NEEDS_DATA = "2-concorde"

# A warning prints as "file:line: Category: text", then the line of code that raised it.
WARNING_PLACE = re.compile(r"^\S.*?:\d+: (\w*Warning: .*\n)(?:  \S.*\n)?", re.MULTILINE)
PROGRESS_LINE = re.compile(r"^(?:.+: \d+/\d+(?:, about .+ left)?|Compiling the .+)\n", re.MULTILINE)
SLOW_SHUTDOWN = re.compile(r"^.+ - distributed\.nanny - .+ still alive after .+\n", re.MULTILINE)
PROGRESS_BAR = re.compile(r"<progress|━|\.nutpie|application/vnd\.jupyter\.widget")
ABSOLUTE_PATH = re.compile(r"(?<![\w./:<)])/[\w.-]+/[\w.-]+|\b[A-Z]:\\\w+")


def execute(notebook, workspace, quick):
    environment = {name: value for name, value in os.environ.items() if name != QUICK}
    environment.pop("MPLBACKEND", None)  # Any backend but the kernel's own would show no figures.
    if quick:
        environment[QUICK] = "1"
    # With no folders to search, the only kernel is that of this interpreter.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    if os.name == "posix":  # A socket in the private folder, where TCP would be unencrypted.
        kernel.transport, kernel.ip = "ipc", str(Path(workspace, "kernel"))
    client = NotebookClient(notebook, km=kernel, record_timing=False, store_widget_state=False)
    client.execute(cwd=str(workspace), env=environment, cleanup_kc=True)


def tidy(notebook):
    """Drop what belongs to one run on one machine: progress, timings and warnings' paths."""
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            outputs = join_streams(out for out in cell.outputs if not is_progress_bar(out))
            for stream in (out for out in outputs if out.get("name") == "stderr"):
                text = SLOW_SHUTDOWN.sub("", PROGRESS_LINE.sub("", stream.text))
                stream.text = WARNING_PLACE.sub(r"\1", text)
            cell.outputs = [out for out in outputs if "text" not in out or out.text.strip()]


def is_progress_bar(output):
    return output.output_type == "display_data" and PROGRESS_BAR.search(str(output.data))


def join_streams(outputs):
    joined = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def paths_in(notebook):
    texts = []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            texts.append(output.get("text", ""))
            shown = output.get("data", {})
            texts += [text for kind, text in shown.items() if kind.startswith("text/")]
    return sorted(set(ABSOLUTE_PATH.findall("\n".join(texts))))


def run(file, check):
    notebook = nbformat.read(file, as_version=4)
    with tempfile.TemporaryDirectory() as workspace:
        execute(notebook, workspace, quick=check)
        if check:
            return
        tidy(notebook)
        if paths := paths_in(notebook):
            sys.exit(f"{file.name} was not written. Stop it printing these paths: {paths}")
        nbformat.write(notebook, file)


def main():
    files = {file.stem: file for file in sorted(FOLDER.glob("*.ipynb"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(files)}")
    parser.add_argument("--check", action="store_true", help="use few draws, and write nothing")
    options = parser.parse_args()
    names = [Path(name).stem for name in options.names] or list(files)
    if unknown := [name for name in names if name not in files]:
        parser.error(f"no notebook is called {unknown[0]}; choose from {', '.join(files)}")
    if os.environ.get(DATA):
        os.environ[DATA] = str(Path(os.environ[DATA]).expanduser().resolve())

    for name in names:
        if options.check and name == NEEDS_DATA and not os.environ.get(DATA):
            print(f"{name}: skipped, as {DATA} is not set to the folder with the Concorde data")
            continue
        started = time.monotonic()
        try:
            run(files[name], options.check)
        except CellExecutionError as error:
            sys.exit(f"{name} failed.\n{error}")
        print(f"{name}: ran in {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
