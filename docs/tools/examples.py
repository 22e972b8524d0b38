"""Run the manual's examples. `python -m docs.tools.examples PAGE...` renews outputs and pictures.

Page by page, in one empty folder:

- A block that starts with `# file: NAME` is saved, and one with `# add to: NAME` is appended.
- Each `pulserr` line of a `bash` block is run. It must succeed, unless it ends in `# exits with N`.
- The `python` blocks run after those, as one script.
- A `text` block that is the next block after an example, under the same heading, is what that
  example prints: for `bash`, what its last command prints. `...` stands for any text.
- A picture with a title, as in `![...](peak.png "out/peak.png")`, is the file of that name that
  the examples wrote. Of a web page it is the part that a CSS selector after `#` names.

Renewing replaces only the outputs that disagree. Put back any `...` that they had.
"""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
BLOCK_OR_HEADING = re.compile(rf"{BLOCK.pattern}|^#+ ", BLOCK.flags)
PICTURE = re.compile(r'!\[[^]]*\]\((\S+) "([^"#]+)#?([^"]*)"\)')


def run(arguments, folder, status=0):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, f"{arguments}\n{done.stdout}\n{done.stderr}"
    assert "could not be drawn" not in done.stderr
    return done.stdout


def run_command(line, folder):
    status = int(found[1]) if (found := re.search(r"# exits with (\d+)$", line)) else 0
    return run(["-m", "pulserr_validate", *shlex.split(line, comments=True)[1:]], folder, status)


def blocks(text):
    """Each block's language and code, and the match of the output that is shown for it, if any."""
    for block, after in pairwise([*BLOCK_OR_HEADING.finditer(text), None]):
        is_output = after and after[1] == "text" and not after[2].startswith("# file: ")
        yield block[1], block[2] or "", after if is_output else None


def outputs(text, folder):
    """Run a page's examples. Yields what each printed, with what the page shows for it."""
    scripts = []
    for language, code, shown in blocks(text):
        if named := re.match(r"# (file|add to): (\S+)", code):
            with (folder / named[2]).open("w" if named[1] == "file" else "a") as file:
                file.write(code)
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


def stale_outputs(text, folder):
    """Run a page's examples. Returns those outputs that the page shows wrongly."""
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return [
        (printed, shown)
        for printed, shown in outputs(text, folder)
        if shown and not doctest.OutputChecker().check_output(shown[2], printed, flags)
    ]


def photograph(page, selector, picture):
    from PIL import Image, ImageOps
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1000, "height": 800})
        tab.goto(page.as_uri())
        box = tab.locator(selector).first.bounding_box()
        clip = {"x": 0, "y": box["y"] - 8, "width": 1000, "height": box["height"] + 16}
        tab.screenshot(path=picture, full_page=True, clip=clip)
    ImageOps.expand(Image.open(picture), border=1, fill="silver").save(picture, optimize=True)


def renew(page):
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stale = stale_outputs(text, folder)
        for picture, source, selector in PICTURE.findall(text):
            if source.endswith(".html"):
                photograph(folder / source, selector, page.parent / picture)
            else:
                shutil.copyfile(folder / source, page.parent / picture)
    for printed, shown in sorted(stale, key=lambda pair: -pair[1].start()):
        text = text[: shown.start(2)] + printed + text[shown.end(2) :]
    page.write_text(text, "utf-8")
    print(f"{page}: {len(stale)} outputs replaced")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        renew(Path(argument))
