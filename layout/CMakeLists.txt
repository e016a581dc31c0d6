find_package(TBB REQUIRED)
find_package(fmt REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET GLOBAL libhwy libhwy-contrib)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(DEFLATE REQUIRED IMPORTED_TARGET libdeflate)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

add_library(h5bat_layout STATIC
    base/archive.cpp base/checksum.cpp base/error.cpp base/list.cpp base/runs.cpp base/text.cpp base/wording.cpp
    system/aliasing.cpp system/block_writer.cpp system/buffer.cpp system/entropy.cpp system/file.cpp
    system/file_status.cpp system/library.cpp system/memory_share.cpp system/paged_file.cpp system/permissions.cpp
    system/read_ahead.cpp system/shared_disk.cpp system/spill.cpp system/workers.cpp
    tree/component.cpp tree/component_index.cpp tree/kernels.cpp tree/ordinal.cpp tree/permute.cpp tree/shuffle.cpp
    tree/slot_set.cpp tree/split_tree.cpp tree/summary.cpp tree/tiers.cpp
    codec/block_codec.cpp codec/coded_lane.cpp codec/integer_list.cpp codec/lanes.cpp codec/lattice.cpp
    codec/precision.cpp codec/predictive_codec.cpp codec/residuals.cpp codec/series.cpp codec/standard_filters.cpp
    codec/symbol_coder.cpp codec/trend.cpp
    hdf5/creation.cpp hdf5/filter_replay.cpp hdf5/hdf5.cpp hdf5/hdf5_host.cpp hdf5/skeleton.cpp
    format/earlier/plain_refusal.cpp format/earlier/virtual_stand_in.cpp
    format/coded_ranks.cpp format/container.cpp format/draft_paths.cpp format/embedded.cpp format/frame.cpp
    format/id_map.cpp format/index_datasets.cpp format/ledger.cpp format/row_map.cpp format/step_index.cpp
    format/step_paths.cpp format/subfile.cpp
    read/block_check.cpp read/column_data.cpp read/fetch.cpp read/leaf_rows.cpp read/open_index.cpp
    read/recent_commits.cpp read/row_plan.cpp read/row_reader.cpp read/stored_step.cpp
    build/arrangement.cpp build/column_pass.cpp build/id_order.cpp build/index_writer.cpp build/morton_order.cpp
    build/savings.cpp build/short_bins.cpp build/subfile_writer.cpp
    query/criterion.cpp query/cursor.cpp query/expression.cpp query/extent.cpp query/formula.cpp query/geometry.cpp
    query/histogram.cpp query/id_list.cpp query/id_lookup.cpp query/interval.cpp query/leaf_search.cpp
    query/names.cpp query/predicate.cpp query/query.cpp query/selection.cpp query/test_kinds.cpp query/tracking.cpp
    query/value_set.cpp query/view.cpp query/words.cpp)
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
