"""Starts the h5bat command, on the libhdf5 that h5py has."""

import os
import signal
import sys

from ._places import command_path, hdf5_path


def main() -> None:
    libhdf5 = hdf5_path()
    os.environ["H5BAT_LIBHDF5"] = libhdf5
    # A wheel keeps what its libhdf5 needs in the same folder, under names that no other library has.
    folder = os.path.dirname(libhdf5)
    if folder.endswith(".libs"):
        os.environ["LD_LIBRARY_PATH"] = ":".join(filter(None, [os.environ.get("LD_LIBRARY_PATH"), folder]))
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execv(command_path(), ["h5bat", *sys.argv[1:]])
    except OSError as error:
        sys.exit(f"h5bat: cannot run {command_path()}: {error.strerror}")


if __name__ == "__main__":
    main()
