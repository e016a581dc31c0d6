#include "h5tools/picture/font.hpp"

#include "layout/base/error.hpp"

#include <ft2build.h>
#include FT_FREETYPE_H

#include <locale>
#include <memory>

// The assembler takes in the font's file far faster than a compiler could.
asm(".pushsection .rodata\n"
    "h5bat_font_start: .incbin \"" H5BAT_FONT "\"\n"
    "h5bat_font_end:\n"
    ".popsection");
extern "C" const FT_Byte h5bat_font_start[], h5bat_font_end[];

namespace h5bat::tools {
namespace {

constexpr FT_Pos units_in_pixel = 64;

void check(FT_Error error) {
    if (error != 0) fail(ErrorKind::io, "FreeType cannot draw the text: error {}", error);
}

std::u32string characters_of(std::string_view text) {
    const auto& utf8 =
        std::use_facet<std::codecvt<char32_t, char8_t, std::mbstate_t>>(std::locale::classic());
    const std::u8string bytes(text.begin(), text.end());
    std::u32string characters;
    for (const char8_t* next = bytes.data(); next != bytes.data() + bytes.size();) {
        std::mbstate_t state{};
        char32_t character = U'\ufffd';
        char32_t* past = nullptr;
        const char8_t* const start = next;
        utf8.in(state, start, bytes.data() + bytes.size(), next, &character, &character + 1, past);
        if (next == start) ++next;
        characters += character;
    }
    return characters;
}

void ink(Lettering& lettering, const FT_GlyphSlotRec& glyph, i64 pen) {
    const FT_Bitmap& bitmap = glyph.bitmap;
    for (i64 row = 0; row < bitmap.rows; ++row) {
        for (i64 column = 0; column < bitmap.width; ++column) {
            lettering.dots.push_back({pen + glyph.bitmap_left + column, glyph.bitmap_top - row,
                                      bitmap.buffer[row * bitmap.pitch + column] / 255.0});
        }
    }
}

} // namespace

Lettering letter(std::string_view text, i64 size) {
    FT_Library library = nullptr;
    check(FT_Init_FreeType(&library));
    const std::unique_ptr<FT_LibraryRec_, decltype(&FT_Done_FreeType)> owner(library, FT_Done_FreeType);
    FT_Face face = nullptr; // which the library owns
    check(FT_New_Memory_Face(library, h5bat_font_start, +h5bat_font_end - h5bat_font_start, 0, &face));
    check(FT_Set_Pixel_Sizes(face, 0, static_cast<FT_UInt>(size)));
    constexpr FT_Int32 smoothly = FT_LOAD_RENDER | FT_LOAD_NO_BITMAP;
    check(FT_Load_Char(face, 'H', smoothly));
    Lettering lettering{.height = face->glyph->bitmap_top};
    for (const char32_t character : characters_of(text)) {
        check(FT_Load_Char(face, character, smoothly));
        ink(lettering, *face->glyph, lettering.width);
        lettering.width += (face->glyph->advance.x + units_in_pixel / 2) / units_in_pixel;
    }
    return lettering;
}

} // namespace h5bat::tools
