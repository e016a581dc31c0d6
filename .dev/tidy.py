"""Usage: tidy.py BUILD. Runs clang-tidy on every source file that the build compiles.

It takes them in units, as units.py explains. A unit that does not compile is halved until its parts do.
"""

from __future__ import annotations

import functools
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from units import ROOT, make_units

# Two of Clang's warnings are left to the compiler: they misfire in libstdc++ 12, and across a unit's files.
UNWANTED_WARNINGS = ["-Wno-deprecated-declarations", "-Wno-shadow"]


def flags_of_sources(build: Path) -> dict[Path, list[str]]:
    flags: dict[Path, list[str]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"].replace(" -isystem ", " -isystem"))
        wanted = [word for word in words if word.startswith(("-I", "-isystem", "-D", "-std=", "-W"))]
        flags[Path(entry["file"]).resolve()] = wanted
    # Only the fuzz preset builds this one.
    flags[ROOT / "tests/fuzz/libfuzzer_main.cpp"] = flags[ROOT / "tests/fuzz/specimen.cpp"]
    return {path: its_flags for path, its_flags in flags.items() if not path.is_relative_to(build)}


def units_of(flags: dict[Path, list[str]]) -> list[list[Path]]:
    families: dict[object, list[Path]] = defaultdict(list)
    for path in flags:
        folders = path.relative_to(ROOT).parts[: 2 if path.is_relative_to(ROOT / "tests") else 1]
        families[folders, "-Werror" in flags[path]].append(path)
    return sorted((unit for paths in families.values() for unit in make_units(paths)), key=len, reverse=True)


def findings_in(flags: dict[Path, list[str]], unit: list[Path]) -> str:
    with tempfile.NamedTemporaryFile("w", suffix=".cpp") as joined:
        for number, path in enumerate(unit):
            joined.write(f'#define main main_{number}\n#include "{path}"\n#undef main\n')
        joined.flush()
        file = joined.name if len(unit) > 1 else str(unit[0])
        command = ["clang-tidy-19", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", file, "--"]
        command += [*dict.fromkeys(flag for path in unit for flag in flags[path]), *UNWANTED_WARNINGS]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if len(unit) > 1 and "[clang-diagnostic-" in done.stdout:
        print(f"Halving the unit of {unit[0].name}, which did not compile", file=sys.stderr)
        return findings_in(flags, unit[: len(unit) // 2]) + findings_in(flags, unit[len(unit) // 2 :])
    if done.returncode == 0:
        return ""
    return f"{done.stdout}{done.stderr}clang-tidy exited with {done.returncode}\n"


def main() -> int:
    flags = flags_of_sources(Path(sys.argv[1]).resolve())
    is_clean = True
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for findings in pool.map(functools.partial(findings_in, flags), units_of(flags)):
            print(findings, end="", flush=True)
            is_clean = is_clean and not findings
    return 0 if is_clean else 1


if __name__ == "__main__":
    sys.exit(main())
