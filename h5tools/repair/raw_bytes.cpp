#include "h5tools/repair/raw_bytes.hpp"

#include <algorithm>
#include <charconv>
#include <cstring>

namespace h5bat::repair {
namespace {

/// What follows the first `word` in `text`.
std::optional<std::string_view> text_after(std::string_view text, std::string_view word) {
    const void* found = text.empty() ? nullptr : memmem(text.data(), text.size(), word.data(), word.size());
    if (found == nullptr) return std::nullopt;
    return text.substr(static_cast<size_t>(static_cast<const char*>(found) - text.data()) + word.size());
}

} // namespace

std::string_view RawBytes::text() {
    if (!file_ && !identify(path_)) return {};
    if (!file_) file_.emplace(path_);
    return {reinterpret_cast<const char*>(file_->bytes().data()), file_->bytes().size()};
}

bool RawBytes::mention(std::string_view text) {
    return text_after(this->text(), text).has_value();
}

u64 RawBytes::edition_of(const std::string& step_id) {
    u64 latest = 0;
    for (std::optional<std::string_view> rest = text(); (rest = text_after(*rest, step_id + ":"));) {
        u64 edition = 0;
        std::from_chars(rest->data(), rest->data() + rest->size(), edition);
        latest = std::max(latest, edition);
    }
    return latest;
}

} // namespace h5bat::repair
