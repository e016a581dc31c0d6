"""Python runs this as it starts, since `h5bat run` puts its folder on PYTHONPATH when there is a view.

A program that imports yt then imports the h5bat package too, which keeps yt's caches of the view apart.
Without that package, the connector refuses yt the view.
"""

import contextlib
import importlib
import os
import sys


class _Watcher:
    def find_spec(self, name: str, *_rest: object) -> None:
        if name == "yt":
            with contextlib.suppress(ImportError):
                importlib.import_module("h5bat")


def _run_the_site_s_own() -> None:
    """This file hides any other of its name."""
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != here]
    this = sys.modules.pop(__name__)
    try:
        importlib.import_module(__name__)
    except ModuleNotFoundError as error:
        if error.name != __name__:
            raise
    finally:
        sys.modules.setdefault(__name__, this)


sys.meta_path.insert(0, _Watcher())
_run_the_site_s_own()
