import pathlib
import re


def test_the_manuals_examples_print_what_it_says(python):
    page = (pathlib.Path(__file__).parents[2] / "docs" / "python.md").read_text()
    printed = python("-c", "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))).splitlines()
    assert printed[1] == "(1000,)" and float(printed[2]) > 0.9
    assert printed[3:] == ["1000", "10000", "100000"]
