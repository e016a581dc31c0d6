"""Where the package keeps what was compiled."""

import os

_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def plugin_dir() -> str:
    """The folder to put on HDF5_PLUGIN_PATH, so that other programs can use this package's plugin."""
    return os.path.join(_PACKAGE, "plugin")


def command_path() -> str:
    return os.path.join(_PACKAGE, "bin", "h5bat")
