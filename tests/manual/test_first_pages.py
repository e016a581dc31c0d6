"""Follows the README's opening, the tutorial and the recipes as a reader would, block by block."""

import os
import pathlib
import re
import shlex
import subprocess

import pytest

ROOT = pathlib.Path(__file__).resolve().parents[2]
TUTORIAL = ROOT / "docs" / "tutorial.md"
RECIPES = sorted((ROOT / "docs" / "recipes").glob("*.md"))
# A reader sees both streams. MPI's own warnings are kept apart, since they depend on the machine.
AS_IN_A_TERMINAL = 'exec 3>&2 2>&1; mpirun() { command mpirun "$@" 2>&3; }\n'


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


class Reader:
    """Has one shell, which starts in the clone with nothing of h5bat on its paths, and one Python."""

    def __init__(self, home):
        self.state = home / "state"
        build = pathlib.Path(os.environ["H5BAT_BUILD"])
        path = [folder for folder in os.environ["PATH"].split(":") if not folder.startswith(str(build))]
        cache = os.environ.get("XDG_CACHE_HOME", pathlib.Path.home() / ".cache")
        self.environment = {**os.environ, "HOME": str(home), "XDG_CACHE_HOME": str(cache), "PWD": str(ROOT)}
        self.environment.update(PATH=":".join(path), PYTHONPATH="", MPLBACKEND="agg")
        self.python = None

    def shell(self, lines):
        # A failure inside eval "$(...)" would go unnoticed, but for the commands that are then missing.
        script = f"set -euo pipefail\n{lines}\nenv -0 >{shlex.quote(str(self.state))}"
        done = subprocess.run(
            ["bash", "-c", AS_IN_A_TERMINAL + script],
            **self.place(),
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, lines + done.stdout + done.stderr
        self.environment = dict(entry.split("=", 1) for entry in self.state.read_text().split("\0") if entry)
        return done.stdout

    def place(self):
        return {"cwd": self.environment["PWD"], "env": self.environment}

    def script(self, lines):
        loop = "import sys\nfor line in sys.stdin: exec(eval(line)); print(chr(0), flush=True)"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.python = self.python or subprocess.Popen(["python", "-c", loop], **self.place(), **pipes)
        print(repr(lines), file=self.python.stdin, flush=True)
        printed = ""
        while (line := self.python.stdout.readline()) != "\0\n":
            assert line, f"Python ended in:\n{lines}"
            printed += line
        return printed

    def follow(self, blocks):
        """A block of text is what the block before it prints, where ... stands for anything."""
        printed = None
        for language, lines in blocks:
            if language == "text":
                assert re.fullmatch(".*".join(map(re.escape, lines.split("..."))), printed, re.DOTALL), (
                    printed
                )
            else:
                printed = {"sh": self.shell, "python": self.script}[language](lines)


@pytest.fixture
def reader(tmp_path):
    if not pathlib.Path(os.environ.get("H5BAT_BUILD", ""), "hdf5-root").exists():
        pytest.skip("the pages use ./dev, which did not make this build")
    reader = Reader(tmp_path)
    yield reader
    if reader.python:
        reader.python.communicate(timeout=60)


@pytest.mark.parametrize("page", [ROOT / "README.md", TUTORIAL, *RECIPES], ids=lambda page: page.stem)
def test_a_page_does_what_it_says(reader, page):
    set_up = blocks_of(TUTORIAL)[:1] if page in RECIPES else []
    reader.follow(set_up + blocks_of(page))
    folder = pathlib.Path(reader.environment["PWD"])
    pictures = set(re.findall(r"(?:-o |savefig\(\")(\w+\.png)", page.read_text()))
    assert pictures and all((folder / name).read_bytes().startswith(b"\x89PNG") for name in pictures)
    assert list(folder.glob("*.bat/*/*/*.bat")), "nothing went into subfiles"


def test_the_pages_can_be_followed_in_one_folder(reader):
    set_up = blocks_of(TUTORIAL)[:1]
    reader.follow(blocks_of(ROOT / "README.md") + [("sh", f"cd {shlex.quote(str(ROOT))}")] + set_up)
    for page in [TUTORIAL, *RECIPES]:
        reader.follow([block for block in blocks_of(page) if block[0] == "sh" and block not in set_up])


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_of_the_manual_leads_somewhere():
    links = [
        (page, link)
        for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
        for link in re.findall(r"\]\((?!http)([^) ]+)\)", page.read_text())
    ]
    assert len(links) > 100
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), f"{page.name}: {link}"
