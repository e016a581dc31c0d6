#include "h5tools/common/text_lines.hpp"

#include "layout/base/error.hpp"

#include <cstring>

namespace h5bat::tools {
namespace {

constexpr size_t longest_line = mib;

void append_utf8(std::string& text, int unit) {
    const auto add = [&](int byte) { text += static_cast<char>(byte); };
    if (unit < 0x80) return add(unit);
    if (unit >= 0x800) add(0xe0 | unit >> 12);
    add(unit >= 0x800 ? 0x80 | (unit >> 6 & 0x3f) : 0xc0 | unit >> 6);
    add(0x80 | (unit & 0x3f));
}

} // namespace

TextLines::TextLines(const std::string& path)
    : file_(std::fopen(path == "-" ? "/dev/stdin" : path.c_str(), "rb"), &std::fclose) {
    if (!file_) fail(ErrorKind::io, "cannot read it: {}", std::strerror(errno));
    next_byte();
    const std::string_view start(reinterpret_cast<const char*>(buffer_.data()), buffer_.size());
    if (start.starts_with("\xff\xfe")) encoding_ = Encoding::little_endian;
    if (start.starts_with("\xfe\xff")) encoding_ = Encoding::big_endian;
    at_ = start.starts_with("\xef\xbb\xbf") ? 3 : encoding_ == Encoding::bytes ? 0 : 2;
}

int TextLines::next_byte() {
    if (at_ == buffer_.size()) {
        buffer_.resize(std::feof(file_.get()) != 0 ? 0 : 64 * kib);
        buffer_.resize(buffer_.empty() ? 0 : std::fread(buffer_.data(), 1, buffer_.size(), file_.get()));
        if (std::ferror(file_.get()) != 0) fail(ErrorKind::io, "cannot read it: {}", std::strerror(errno));
        at_ = 0;
    }
    return buffer_.empty() ? EOF : buffer_[at_++];
}

int TextLines::next_unit() {
    const int first = next_byte();
    if (encoding_ == Encoding::bytes || first == EOF) return first;
    const int second = next_byte();
    if (second == EOF) fail(ErrorKind::argument, "it ends in the middle of a character");
    return encoding_ == Encoding::little_endian ? second << 8 | first : first << 8 | second;
}

bool TextLines::next(std::string& line) {
    line.clear();
    ++number_;
    int unit = next_unit();
    if (after_return_ && unit == '\n') unit = next_unit();
    if (unit == EOF) return false;
    for (; unit != EOF && unit != '\n' && unit != '\r'; unit = next_unit()) {
        if (unit == 0 || line.size() == longest_line)
            fail(ErrorKind::argument, "this is not a text file of short lines; save it as CSV");
        encoding_ == Encoding::bytes ? line.push_back(static_cast<char>(unit)) : append_utf8(line, unit);
    }
    after_return_ = unit == '\r';
    return true;
}

} // namespace h5bat::tools
