#include "h5tools/common/text_lines.hpp"

#include "layout/base/error.hpp"

#include <unicode/ucnv.h>
#include <unicode/unistr.h>

#include <cstring>
#include <fstream>

namespace h5bat::tools {

void for_each_line(const std::string& path, FunctionRef<void(const std::string&)> take) {
    constexpr int chunk = 64 * kib;
    std::ifstream file(path == "-" ? "/dev/stdin" : path, std::ios::binary);
    std::vector<char> bytes(chunk);
    std::vector<UChar> units(chunk + 4);
    UErrorCode status = U_ZERO_ERROR;
    icu::LocalUConverterPointer decoder;
    std::string line;
    char last = '\0';
    do {
        const auto size = static_cast<int32_t>(file.read(bytes.data(), chunk).gcount());
        if (!file && !file.eof()) fail(ErrorKind::io, "cannot read it: {}", std::strerror(errno));
        int32_t mark = 0;
        if (decoder.isNull()) {
            const char* encoding = ucnv_detectUnicodeSignature(bytes.data(), size, &mark, &status);
            decoder.adoptInstead(ucnv_open(encoding != nullptr ? encoding : "UTF-8", &status));
        }
        const char* from = &bytes[mark];
        UChar* to = units.data();
        ucnv_toUnicode(decoder.getAlias(), &to, to + units.size(), &from, bytes.data() + size, nullptr,
                       file.eof(), &status);
        std::string text;
        for (const char letter :
             icu::UnicodeString(units.data(), static_cast<int32_t>(to - units.data())).toUTF8String(text)) {
            if (U_FAILURE(status) || letter == '\0' || line.size() == mib)
                fail(ErrorKind::argument, "this is not a text file of short lines; save it as CSV");
            if (std::exchange(last, letter) == '\r' && letter == '\n') continue;
            letter == '\r' || letter == '\n' ? take(std::exchange(line, {})) : line.push_back(letter);
        }
    } while (file);
    if (!line.empty()) take(line);
}

} // namespace h5bat::tools
