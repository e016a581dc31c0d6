# Finds what the command needs beyond the plugin's libraries, as the target h5bat_tool_libraries.
# Those that are not found are listed in `missing`.
find_package(PkgConfig REQUIRED)
find_package(PNG QUIET)
find_package(Freetype QUIET)
find_package(ICU QUIET COMPONENTS uc)
find_path(BOOST_INCLUDE_DIR boost/tokenizer.hpp)
find_file(H5BAT_FONT DejaVuSans.ttf DOC "The TrueType font that is built into h5bat render"
          HINTS ENV CONDA_PREFIX PATHS ${CMAKE_PREFIX_PATH} ${CMAKE_SYSTEM_PREFIX_PATH}
          PATH_SUFFIXES fonts share/fonts/truetype/dejavu share/fonts/dejavu-sans-fonts share/fonts/dejavu
                        share/fonts/truetype share/fonts/TTF)
find_path(CLI11_INCLUDE_DIR CLI/CLI.hpp)
find_path(JSON_INCLUDE_DIR nlohmann/json.hpp)
# Distributions compile cpp-httplib into a library, whose flags its header needs. Elsewhere it is a header.
pkg_check_modules(HTTPLIB QUIET IMPORTED_TARGET cpp-httplib)
if(NOT TARGET PkgConfig::HTTPLIB)
    find_package(httplib CONFIG QUIET)
endif()
find_path(HTTPLIB_INCLUDE_DIR httplib.h HINTS ${HTTPLIB_INCLUDEDIR})

set(missing "")
macro(h5bat_need found name package)
    if(NOT ${found})
        list(APPEND missing "${name} (Debian's ${package})")
    endif()
endmacro()
h5bat_need(CLI11_INCLUDE_DIR CLI11 libcli11-dev)
h5bat_need(JSON_INCLUDE_DIR nlohmann-json nlohmann-json3-dev)
h5bat_need(HTTPLIB_INCLUDE_DIR cpp-httplib libcpp-httplib-dev)
h5bat_need(BOOST_INCLUDE_DIR Boost libboost-dev)
h5bat_need(ICU_FOUND ICU libicu-dev)
h5bat_need(PNG_FOUND libpng libpng-dev)
h5bat_need(FREETYPE_FOUND FreeType libfreetype-dev)
h5bat_need(H5BAT_FONT "DejaVu Sans, or another font's file in H5BAT_FONT" fonts-dejavu-core)
if(missing)
    return()
endif()

add_library(h5bat_tool_libraries INTERFACE)
target_include_directories(h5bat_tool_libraries SYSTEM INTERFACE
                           ${BOOST_INCLUDE_DIR} ${CLI11_INCLUDE_DIR} ${JSON_INCLUDE_DIR} ${HTTPLIB_INCLUDE_DIR})
target_link_libraries(h5bat_tool_libraries INTERFACE PNG::PNG Freetype::Freetype ICU::uc)
if(TARGET PkgConfig::HTTPLIB) # not HTTPLIB_FOUND, which its CMake package sets too
    target_link_libraries(h5bat_tool_libraries INTERFACE PkgConfig::HTTPLIB)
    if(crypto IN_LIST HTTPLIB_STATIC_LIBRARIES) # listed as private, but newer headers call it inline
        target_link_libraries(h5bat_tool_libraries INTERFACE crypto)
    endif()
elseif(TARGET httplib::httplib)
    target_link_libraries(h5bat_tool_libraries INTERFACE httplib::httplib)
endif()
