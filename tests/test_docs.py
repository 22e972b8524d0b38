"""The examples in the manual run and print what it shows, and its links lead somewhere.

Page by page, in one empty folder:

- A block that starts with `# file: NAME` is saved.
- Each `pulserr` line of a `bash` block is run. It must succeed, unless it ends in `# exits with N`.
- The `python` blocks run after those, as one script.
- A `text` block that is the next block after an example, under the same heading, is what that
  example prints: for `bash`, what its last command prints. `...` stands for any text.
"""

import doctest
import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
BLOCK_OR_HEADING = re.compile(rf"{BLOCK.pattern}|^#+ ", BLOCK.flags)
#: The other pages start clusters or call a method many times.
QUICK_PAGES = {"predict.md"}


def run(arguments, folder, status=0):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, f"{arguments}\n{done.stdout}\n{done.stderr}"
    assert "could not be drawn" not in done.stderr
    return done.stdout


def run_command(line, folder):
    status = int(found[1]) if (found := re.search(r"# exits with (\d+)$", line)) else 0
    return run(["-m", "pulserr_validate", *shlex.split(line, comments=True)[1:]], folder, status)


def blocks(text):
    """Each block's language and code, and the output that is shown for it, if any."""
    found = [*BLOCK_OR_HEADING.findall(text), ("", "")]
    for (language, code), (following, shown) in pairwise(found):
        is_output = following == "text" and not shown.startswith("# file: ")
        yield language, code, shown if is_output else None


def outputs(text, folder):
    """Run a page's examples. Yields what each printed, with what the page shows for it."""
    scripts = []
    for language, code, shown in blocks(text):
        if named := re.match(r"# file: (\S+)", code):
            (folder / named[1]).write_text(code)
        elif language == "python":
            scripts.append((code, shown))
        elif language == "bash":
            lines = code.replace("\\\n", " ").splitlines()
            printed = [run_command(line, folder) for line in lines if line.startswith("pulserr ")]
            yield "".join(printed[-1:]), shown
    if scripts:
        codes, shown = zip(*scripts, strict=True)
        (folder / "page_examples.py").write_text("print(end='\\f')\n".join(codes))
        yield from zip(run(["page_examples.py"], folder).split("\f"), shown, strict=True)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=() if page.name in QUICK_PAGES else pytest.mark.slow)
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_examples(page, tmp_path):
    agree, flags = doctest.OutputChecker().check_output, doctest.ELLIPSIS
    stale = [
        f"{page.name} shows\n{shown}but the example prints\n{printed}"
        for printed, shown in outputs(page.read_text(), tmp_path)
        if shown is not None and not agree(shown, printed, flags | doctest.NORMALIZE_WHITESPACE)
    ]
    assert not stale, "\n".join(stale)


def test_links():
    pages = [*PAGES, *(ROOT / "reports").rglob("*.md")]
    targets = [
        page.parent / target
        for page in pages
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text()))
    ]
    assert targets and [target for target in targets if not target.exists()] == []


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []
