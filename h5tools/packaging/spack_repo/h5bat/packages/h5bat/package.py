"""The Spack recipe. It builds the git repository that it is part of."""

from pathlib import Path
from typing import List

from spack.package import EnvironmentModifications, conflicts, depends_on, variant, version
from spack_repo.builtin.build_systems.cmake import CMakePackage


class H5bat(CMakePackage):
    """An HDF5 VOL connector that stores particles in multiresolution spatial trees."""

    git: str = Path(__file__).resolve().parents[6].as_uri()

    version("main", branch="main")

    variant("mpi", default=True, description="Build against parallel HDF5")
    variant("command", default=True, description="Build the h5bat command and its viewer")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.22:", type="build")
    depends_on("pkgconfig", type="build")

    depends_on("hdf5@1.14: +shared +mpi", when="+mpi")
    depends_on("hdf5@1.14: +shared ~mpi", when="~mpi")
    depends_on("mpi", when="+mpi")
    depends_on("fmt@9: +pic")
    depends_on("highway@1:")
    depends_on("intel-tbb@2021:")
    depends_on("libdeflate")
    depends_on("zstd@1.4:")
    depends_on("xxhash@0.8:")

    depends_on("cli11@2:", when="+command", type="build")
    depends_on("nlohmann-json@3.9:", when="+command", type="build")
    depends_on("boost", when="+command", type="build")
    depends_on("icu4c", when="+command")
    depends_on("cpp-httplib@0.11:", when="+command")
    depends_on("libpng@1.6:", when="+command")
    depends_on("freetype@2.10:", when="+command")

    conflicts("%gcc@:11", msg="h5bat needs the C++20 of GCC 12")

    def cmake_args(self) -> List[str]:
        return [
            self.define("CMAKE_INSTALL_LIBDIR", "lib"),
            self.define("HDF5_ROOT", self.spec["hdf5"].prefix),
            self.define_from_variant("HDF5_PREFER_PARALLEL", "mpi"),
            self.define_from_variant("H5BAT_COMMAND", "command"),
        ]

    def setup_run_environment(self, env: EnvironmentModifications) -> None:
        env.prepend_path("HDF5_PLUGIN_PATH", self.prefix.lib.h5bat)
