#include "tests/harness/journal.hpp"

#include "tests/harness/hdf5.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <sstream>
#include <stdexcept>
#include <string_view>

namespace h5bat::test {

Journal::Journal(const std::filesystem::path& path) {
    file_.exceptions(std::ios::failbit | std::ios::badbit);
    if (!path.empty()) file_.open(path, std::ios::app);
}

std::string Journal::difference_from(const Journal& other) const {
    const auto is_remark = [](const std::string& text) { return text.starts_with('#'); };
    const auto quote = [&](auto at, auto end) {
        std::string text = at == end ? "(the end)\n" : *at++ + "\n";
        while (at != end && is_remark(*at)) text += *at++ + "\n";
        return text;
    };
    for (auto mine = lines_.begin(), theirs = other.lines_.begin();; ++mine, ++theirs) {
        mine = std::find_if_not(mine, lines_.end(), is_remark);
        theirs = std::find_if_not(theirs, other.lines_.end(), is_remark);
        if (mine == lines_.end() && theirs == other.lines_.end()) return "";
        if (mine == lines_.end() || theirs == other.lines_.end() || *mine != *theirs)
            return quote(mine, lines_.end()) + "against\n" + quote(theirs, other.lines_.end());
    }
}

void Journal::line(const std::string& text) {
    if (!file_.is_open()) return lines_.push_back(text);
    file_ << text << '\n' << std::flush;
    expect_progress();
}

void Journal::note(const std::string& label, const std::string& value) {
    const bool is_text =
        std::ranges::all_of(value, [](char letter) { return letter >= ' ' && letter <= '~'; });
    line("  " + label + " = " +
         (is_text ? value
                  : std::to_string(value.size()) + " bytes, hash " +
                        std::to_string(std::hash<std::string>()(value))));
}

void Journal::note(const std::string& label, const std::vector<std::string>& names) {
    std::string joined;
    for (const std::string& name : names) joined.append(name).append(" ");
    note(label, joined);
}

bool Journal::note_outcome(const std::string& label, std::int64_t status) {
    line("  " + label + (status < 0 ? " failed" : " succeeded"));
    if (status < 0) remark(error_text());
    return status >= 0;
}

void Journal::remark(const std::string& text) {
    std::istringstream lines(text);
    for (std::string part; std::getline(lines, part);) line("#     " + part);
}

void Journal::note(const std::string& label, const std::vector<double>& values) {
    const std::string_view bytes(reinterpret_cast<const char*>(values.data()),
                                 values.size() * sizeof(double));
    std::ostringstream text;
    text << values.size() << " values,";
    for (std::size_t i = 0; i < std::min<std::size_t>(values.size(), 3); ++i) text << ' ' << values[i];
    text << " ..., hash " << std::hex << std::hash<std::string_view>()(bytes);
    note(label, text.str());
}

std::int64_t Journal::attempt(const std::string& call, const std::function<std::int64_t()>& action) {
    line("  " + call);
    const std::int64_t result = action();
    if (result < 0) {
        line("    failed");
        remark(error_text());
    }
    return result;
}

void expect_progress() {
    const char* patience = std::getenv("H5BAT_PATIENCE");
    alarm(patience == nullptr ? 30 : std::stoi(patience));
}

void divert_messages(const std::filesystem::path& path) {
    const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND, 0644);
    if (file < 0 || dup2(file, STDERR_FILENO) < 0 || close(file) < 0)
        throw std::runtime_error("cannot write " + path.string());
}

} // namespace h5bat::test
