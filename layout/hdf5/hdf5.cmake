# Finds HDF5. The plugin needs only h5bat_hdf5_headers. Programs link h5bat_hdf5, which a wheel has no need of.
if(H5BAT_WHEEL)
    find_path(H5BAT_HDF5_HEADERS H5pubconf.h HINTS ${HDF5_ROOT} $ENV{HDF5_ROOT} ${Python_ROOT_DIR}
              PATH_SUFFIXES include hdf5/serial hdf5/openmpi hdf5/mpich)
    set(version "")
    if(H5BAT_HDF5_HEADERS)
        file(STRINGS ${H5BAT_HDF5_HEADERS}/H5pubconf.h version REGEX "^#define H5_VERSION \"(1[.]14|2)[.]")
    endif()
    if(NOT version)
        message(FATAL_ERROR "Building h5bat needs the headers of any HDF5 1.14 or 2. Set HDF5_ROOT to the folder "
                            "that has their include folder. In a clone, ./dev env makes one.")
    endif()
    # An environment keeps other headers beside them, which may not be those of the libraries that are found.
    file(GLOB headers ${H5BAT_HDF5_HEADERS}/H5*.h ${H5BAT_HDF5_HEADERS}/hdf5.h)
    set(HDF5_C_INCLUDE_DIRS ${PROJECT_BINARY_DIR}/hdf5)
    file(COPY ${headers} DESTINATION ${HDF5_C_INCLUDE_DIRS} FOLLOW_SYMLINK_CHAIN)
else()
    if(NOT DEFINED HDF5_PREFER_PARALLEL)
        set(HDF5_PREFER_PARALLEL ON)
    endif()
    set(HDF5_NO_FIND_PACKAGE_CONFIG_FILE ON) # HDF5's own package file differs between its two build systems
    find_package(HDF5 1.14 REQUIRED COMPONENTS C)
    list(FILTER HDF5_C_LIBRARIES INCLUDE REGEX "hdf5[^/]*$")
endif()

add_library(h5bat_hdf5_headers INTERFACE)
target_include_directories(h5bat_hdf5_headers SYSTEM INTERFACE ${HDF5_C_INCLUDE_DIRS})
add_library(h5bat_hdf5 INTERFACE)
target_link_libraries(h5bat_hdf5 INTERFACE h5bat_hdf5_headers ${HDF5_C_LIBRARIES})

# FindHDF5 misreads some compiler wrappers, so this asks HDF5's own header.
find_file(HDF5_CONFIGURATION_HEADER H5pubconf.h PATHS ${HDF5_C_INCLUDE_DIRS} NO_DEFAULT_PATH NO_CACHE REQUIRED)
file(STRINGS ${HDF5_CONFIGURATION_HEADER} parallel_line REGEX "^#define H5_HAVE_PARALLEL 1")
string(COMPARE NOTEQUAL "${parallel_line}" "" HDF5_IS_PARALLEL)
if(HDF5_IS_PARALLEL)
    find_package(MPI REQUIRED COMPONENTS C) # its headers include mpi.h
    target_include_directories(h5bat_hdf5_headers SYSTEM INTERFACE ${MPI_C_INCLUDE_DIRS} ${MPI_C_COMPILER_INCLUDE_DIRS})
    target_compile_definitions(h5bat_hdf5_headers INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
    target_link_libraries(h5bat_hdf5 INTERFACE MPI::MPI_C)
endif()

# For programs that reach HDF5 only through h5bat's table, from which a linker would drop the library.
add_library(h5bat_loaded_hdf5 INTERFACE)
target_link_libraries(h5bat_loaded_hdf5 INTERFACE h5bat_hdf5)
target_link_options(h5bat_loaded_hdf5 INTERFACE LINKER:--no-as-needed)
