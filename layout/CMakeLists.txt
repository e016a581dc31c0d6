find_package(TBB REQUIRED)
find_package(fmt REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET GLOBAL libhwy libhwy-contrib)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(DEFLATE REQUIRED IMPORTED_TARGET libdeflate)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

h5bat_sources(sources .)
add_library(h5bat_layout STATIC ${sources})
target_link_libraries(h5bat_layout
    PUBLIC fmt::fmt h5bat_hdf5_headers ${CMAKE_DL_LIBS}
    PRIVATE TBB::tbb PkgConfig::HIGHWAY PkgConfig::XXHASH PkgConfig::DEFLATE PkgConfig::ZSTD h5bat_warnings)
# Writers and readers must round alike, so the compiler may not fuse a multiply and an add. Square roots
# can be vectorised only if they need not set errno.
target_compile_options(h5bat_layout PRIVATE -ffp-contract=off -fno-math-errno)

# Some builds of xxHash can pick their vector width at run time.
include(CheckCSourceCompiles)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::XXHASH)
check_c_source_compiles("#include <xxh_x86dispatch.h>
    int main(void) { return (int)XXH3_64bits_dispatch(0, 0); }" H5BAT_XXH_DISPATCH)
if(H5BAT_XXH_DISPATCH)
    set_source_files_properties(base/checksum.cpp PROPERTIES COMPILE_DEFINITIONS H5BAT_XXH_DISPATCH)
endif()

h5bat_precompile(h5bat_layout layout/format/subfile_format.hpp layout/base/error.hpp)
