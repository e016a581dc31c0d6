/// Text, drawn by FreeType. The font is part of the program, since compute nodes have none.
#pragma once

#include "layout/base/types.hpp"

namespace h5bat::tools {

/// One line of text, as the pixels that it inks.
struct Lettering {
    struct Dot {
        i64 right = 0; ///< From where the line starts,
        i64 up = 0;    ///< and from its baseline.
        double opacity = 0;
    };

    std::vector<Dot> dots;
    i64 width = 0;
    i64 height = 0; ///< Of a capital.
};

/// `size` is the font's, in pixels. A byte that is not UTF-8 shows as a replacement character.
Lettering letter(std::string_view text, i64 size);

} // namespace h5bat::tools
