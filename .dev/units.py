"""Usage: units.py FILE... Prints a number for each C++ file. Those with the same one can be joined.

Compilers and clang-tidy spend most of their time in headers, so they are much faster on many files that are
joined into one *unit*. Any file may have any private name, so a file joins only those whose private names it
does not mention. This goes by the text, as clang-format lays it out. Whoever compiles a unit must be ready
to take its files one by one after all.
"""

from __future__ import annotations

import functools
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LARGEST_UNIT = 50

NOT_CODE = re.compile(r"//.*|/\*.*?\*/|'(?:\\.|[^'\\\n])'|\"(?:\\.|[^\"\\\n])*\"|^#include.*", re.M)
# Namespaces are not indented, so a declaration that is in no class and no function starts its line.
DECLARED = re.compile(
    r"^(?!namespace|template|using namespace)[a-zA-Z\[][^\n(={;]*?(?<![:\w])(\w+) ?(?:[(={;\[]|: |final)",
    re.M,
)
UNNAMED_NAMESPACE = re.compile(r"^namespace \{$(.*?)^\} // namespace$", re.M | re.S)
UNQUALIFIED = re.compile(r"(?<![\w.])(?<!->)(?<!::)[A-Za-z_]\w*")


@functools.cache
def declared_in(text: str) -> frozenset[str]:
    return frozenset(DECLARED.findall(NOT_CODE.sub("", text))) - {"main", "operator"}


@functools.cache
def headers_of(path: Path) -> frozenset[Path]:
    direct = [ROOT / name for name in re.findall(r'^#include "(.*\.hpp)"', path.read_text(), re.M)]
    return frozenset(direct).union(*map(headers_of, direct))


@dataclass
class Source:
    path: Path
    private: frozenset[str]
    defined: frozenset[str]  # Its private names, and the public ones that it defines.
    public: frozenset[str]  # What its headers declare.
    mentioned: frozenset[str]  # With those.
    setting: list[str]  # Lines that would change the meaning of the files after it.

    @staticmethod
    def read(path: Path) -> Source:
        text = path.read_text()
        public = frozenset[str]().union(*(declared_in(header.read_text()) for header in headers_of(path)))
        private = (declared_in(text) - public).union(*map(declared_in, UNNAMED_NAMESPACE.findall(text)))
        mentioned = public.union(UNQUALIFIED.findall(NOT_CODE.sub("", text)))
        stands_alone = path.suffix != ".cpp" or re.search(r"^#define.*^#include", text, re.M | re.S)
        setting = [str(path)] if stands_alone else sorted(re.findall(r"^using namespace .*", text, re.M))
        return Source(path, private, declared_in(text), public, mentioned, setting)

    def can_follow(self, other: Source) -> bool:
        return (
            self.setting == other.setting
            and self.defined.isdisjoint(other.defined)
            and self.mentioned.isdisjoint(other.private)
            and self.private.isdisjoint(other.public)
        )


def make_units(paths: Iterable[Path]) -> list[list[Path]]:
    units: list[list[Source]] = []
    for source in map(Source.read, paths):
        for unit in units:
            if len(unit) < LARGEST_UNIT and all(map(source.can_follow, unit)):
                unit.append(source)
                break
        else:
            units.append([source])
    return [[source.path for source in unit] for unit in units]


if __name__ == "__main__":
    files = [Path(name) for name in sys.argv[1:]]
    numbers = {path: number for number, unit in enumerate(make_units(files)) for path in unit}
    print(";".join(str(numbers[path]) for path in files), end="")
