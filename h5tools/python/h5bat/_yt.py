"""Keeps a view from changing what yt computes later.

yt builds an index, a k-d tree and smoothing lengths from the particles, keeps them in files beside the
snapshot, and trusts them in every later run. It also opens the snapshot again for each read. So each of its
data sets keeps the options that it was loaded with, and one with a view has a folder of its own for those.
"""

from __future__ import annotations

import functools
import importlib.util
import os
import sys
import tempfile
from importlib.machinery import ModuleSpec
from types import FrameType, ModuleType
from typing import Any

import h5py

from ._errors import Error
from ._files import enabled_options, view_in_force, view_of_variable, while_enabled, with_options
from ._library import library

_MODULE = "yt.data_objects.static_output"


class _Loading:
    """The circumstances in which a data set was loaded."""

    def __init__(self) -> None:
        self.options = enabled_options()
        self.view = view_in_force()

    @functools.cached_property
    def _folder(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="h5bat-yt-")

    def own(self, name: str) -> str:
        return os.path.join(self._folder.name, os.path.basename(name))


def _data_set_at_work(frame: FrameType | None, kind: type) -> Any:
    """yt opens files in methods of a data set, or of something that has one as its `ds`."""
    while frame is not None:
        owner = frame.f_locals.get("self") if frame.f_globals.get("__name__", "").startswith("yt.") else None
        for candidate in (owner, *map(getattr(owner, "__dict__", {}).get, ("ds", "dataset"))):
            if isinstance(candidate, kind):
                return candidate
        frame = frame.f_back
    return None


def _note_loadings(data_set: Any) -> None:
    new = data_set.__new__

    def new_noting(kind: type, filename: object = None, *arguments: Any, **keywords: Any) -> Any:
        loading = _Loading()
        if isinstance(filename, str) and loading.view:
            keywords["h5bat_view"] = loading.view  # yt gives the same data set again for the same keywords
        made = new(kind, filename, *arguments, **keywords)
        if vars(made).setdefault("_h5bat", loading).options is None:
            made._h5bat.options = loading.options
        return made

    data_set.__new__ = staticmethod(new_noting)


def _pickle_loadings(data_set: Any) -> None:
    """yt pickles a data set as a hash, by which it finds that again or loads it anew."""
    plain_hash, reduce = data_set._hash, data_set.__reduce__

    def hash_with_view(self: Any) -> Any:
        loading = getattr(self, "_h5bat", None)
        return plain_hash(self) + ("" if loading is None else loading.view.hex())

    def reduce_with_options(self: Any) -> Any:
        loading = getattr(self, "_h5bat", None)
        if loading is None or (loading.options is None and not loading.view):
            return reduce(self)
        load, arguments = reduce(self)
        return while_enabled, (loading.view if loading.options is None else loading.options, load, *arguments)

    data_set._hash, data_set.__reduce__ = hash_with_view, reduce_with_options


def _move_caches(particle_file: Any) -> None:
    initialise = particle_file.__init__

    @functools.wraps(initialise)
    def initialise_elsewhere(self: Any, ds: Any, io: Any, filename: Any, *rest: Any, **keywords: Any) -> None:
        loading = getattr(ds, "_h5bat", None)
        if loading is not None and loading.view and os.path.isfile(filename) and h5py.is_hdf5(filename):
            ds.index_filename, ds.kdtree_filename = loading.own("index.ewah"), loading.own("tree.kdtree")
            # Smoothing lengths go beside the file, whatever the data set says.
            if getattr(ds, "gen_hsmls", False):
                if not os.path.lexists(loading.own(filename)):
                    os.symlink(os.path.abspath(filename), loading.own(filename))
                filename = loading.own(filename)
        initialise(self, ds, io, filename, *rest, **keywords)

    particle_file.__init__ = initialise_elsewhere


def _open_as_loaded(data_set: type) -> None:
    initialise = h5py.File.__init__

    @functools.wraps(initialise)
    def initialise_as_loaded(self: h5py.File, name: Any, *arguments: Any, **keywords: Any) -> None:
        ds = _data_set_at_work(sys._getframe(1), data_set) if isinstance(name, (str, os.PathLike)) else None
        loading = getattr(ds, "_h5bat", None)
        options = None if loading is None else loading.options
        if options is None and ds is not None and enabled_options() is not None:
            options = view_of_variable()  # it was loaded before enable was called
        if loading is not None and loading.view and str(name).endswith(".hsml.hdf5"):
            options = b""  # they are of the view already
        if options is None:
            return initialise(self, name, *arguments, **keywords)  # type: ignore[no-any-return]
        with_options(options, initialise, self, name, *arguments, **keywords)

    h5py.File.__init__ = initialise_as_loaded


def _steer(module: ModuleType) -> None:
    """If yt is no longer built this way, the connector refuses it any view."""
    if not (hasattr(getattr(module, "Dataset", None), "_hash") and hasattr(module, "ParticleFile")):
        return
    try:
        library().h5bat_private_steer_yt()
    except Error:  # the plugin cannot work with this h5py, which must not keep yt from being imported
        return
    _note_loadings(module.Dataset)
    _pickle_loadings(module.Dataset)
    _move_caches(module.ParticleFile)
    _open_as_loaded(module.Dataset)


class _Watcher:
    """A finder of modules, which has yt steered as soon as that is imported."""

    def find_spec(self, name: str, *_rest: object) -> ModuleSpec | None:
        if name != _MODULE:
            return None
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
        spec = importlib.util.find_spec(name)
        if spec is not None and spec.loader is not None:
            run = spec.loader.exec_module

            def run_and_steer(module: ModuleType) -> None:
                run(module)
                _steer(module)

            vars(spec.loader)["exec_module"] = run_and_steer
        return spec


def watch_for_yt() -> None:
    if _MODULE in sys.modules:
        _steer(sys.modules[_MODULE])
    else:
        sys.meta_path.insert(0, _Watcher())
