# h5bat_embed(OUTPUT FILES...) writes the source of web_assets(), so that the viewer needs neither files of
# its own at run time nor Node to build. A change to one of the files configures the build again.
function(h5bat_embed output)
    set(entries "")
    foreach(file IN LISTS ARGN)
        file(READ ${file} bytes HEX)
        file(SIZE ${file} size)
        string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${bytes}")
        cmake_path(GET file FILENAME name)
        string(APPEND entries "        {\"${name}\", {\"${escaped}\", ${size}}},\n")
    endforeach()
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${ARGN})
    file(CONFIGURE OUTPUT ${output} @ONLY CONTENT [[
#include "h5tools/viewer/site.hpp"

std::span<const h5bat::tools::Asset> h5bat::tools::web_assets() {
    static constexpr Asset assets[] = {
@entries@    };
    return assets;
}
]])
endfunction()
