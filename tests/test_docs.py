"""The examples in the manual run as they are printed, and its links lead somewhere.

Page by page, in one empty folder: a block that starts with `# file: NAME` is saved, `python` blocks
run as one script, and so does each `pulserr` line of a `bash` block.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run(arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, f"{arguments}\n{done.stdout}\n{done.stderr}"
    assert "could not be drawn" not in done.stderr


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, tmp_path):
    script = ""
    for language, code in BLOCK.findall(page.read_text()):
        if named := re.match(r"# file: (\S+)", code):
            (tmp_path / named[1]).write_text(code)
        elif language == "python":
            script += code
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("pulserr "):
                    run(["-m", "pulserr_validate", *shlex.split(line, comments=True)[1:]], tmp_path)
    if script:
        (tmp_path / "page_examples.py").write_text(script)
        run(["page_examples.py"], tmp_path)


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
