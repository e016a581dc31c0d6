import pathlib
import re


def test_the_manuals_examples_print_what_it_says(python):
    page = (pathlib.Path(__file__).parents[2] / "docs" / "python.md").read_text()
    printed = python("-c", "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))).splitlines()
    assert printed[1:4] == ["1000", "10000", "100000"]
    assert printed[5] == "(1000,)" and float(printed[6]) > 0.9
    tracked, counted = map(int, printed[4].split())
    assert tracked == counted and 350 < tracked < 490
