"""Starts the h5bat command, on the libhdf5 that h5py has."""

import os
import signal
import sys

import h5py

from ._places import command_path


def main() -> None:
    os.environ["H5BAT_LIBHDF5"] = h5py.defs.__file__
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execv(command_path(), ["h5bat", *sys.argv[1:]])
    except OSError as error:
        sys.exit(f"h5bat: cannot run {command_path()}: {error.strerror}")


if __name__ == "__main__":
    main()
