#pragma once

#include "layout/base/types.hpp"

#include <cstdio>
#include <memory>

namespace h5bat::tools {

/// The lines of a text file or a pipe, with any system's line ends. It drops a byte-order mark, and takes
/// UTF-16 that has one.
class TextLines {
public:
    /// "-" is standard input.
    explicit TextLines(const std::string& path);

    /// False at the end. Fails on what is not text.
    bool next(std::string& line);

    /// Of the last line, from 1.
    u64 number() const { return number_; }

private:
    enum class Encoding : u8 { bytes, little_endian, big_endian };

    int next_byte();
    int next_unit();

    std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
    std::vector<unsigned char> buffer_;
    size_t at_ = 0;
    Encoding encoding_ = Encoding::bytes;
    bool after_return_ = false;
    u64 number_ = 0;
};

} // namespace h5bat::tools
