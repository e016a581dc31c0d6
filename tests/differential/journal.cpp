#include "tests/differential/journal.hpp"

#include "tests/support/hdf5.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <sstream>
#include <stdexcept>
#include <string_view>

namespace h5bat::test {

Journal::Journal(const std::filesystem::path& path) : file_(path) {
    file_.exceptions(std::ios::failbit | std::ios::badbit);
}

void Journal::line(const std::string& text) {
    file_ << text << '\n' << std::flush;
    expect_progress();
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
