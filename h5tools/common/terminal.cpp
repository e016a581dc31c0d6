#include "h5tools/common/terminal.hpp"

#include "layout/base/error.hpp"

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <unistd.h>

namespace h5bat::tools {
namespace {

constexpr const char* clear_line = "\r\033[K";

size_t letters_in(std::string_view text) {
    return std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xc0) != 0x80; });
}

volatile std::sig_atomic_t noted_signal = 0;

} // namespace

std::string printable(std::string_view text) {
    std::string shown(text);
    for (size_t at = 0; at < shown.size(); ++at) {
        const auto byte = static_cast<u8>(shown[at]);
        const bool starts_c1 = byte == 0xc2 && at + 1 < shown.size() && static_cast<u8>(shown[at + 1]) < 0xa0;
        if (starts_c1) shown[at + 1] = '?';
        if (starts_c1 || byte < ' ' || byte == 0x7f) shown[at] = '?';
    }
    return shown;
}

void say(std::string_view line) {
    emit(printable(line) + "\n");
}

void warn(std::string_view message) {
    std::fputs(fmt::format("h5bat: {}\n", printable(message)).c_str(), stderr);
}

void emit(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
        fail(ErrorKind::io, "standard output: {}", std::strerror(errno));
}

std::string grouped(u64 count) {
    std::string text = std::to_string(count);
    for (size_t at = text.size(); at > 3; at -= 3) text.insert(at - 3, ",");
    return text;
}

std::string counted(u64 count, std::string_view noun) {
    return fmt::format("{} {}{}", grouped(count), noun, count == 1 ? "" : "s");
}

void say_table(const Table& rows, std::string_view alignment) {
    std::vector<size_t> widths(alignment.size());
    for (const auto& row : rows) {
        for (size_t at = 0; at < row.size(); ++at) widths[at] = std::max(widths[at], letters_in(row[at]));
    }
    for (const auto& row : rows) {
        std::string line;
        for (size_t at = 0; at < row.size(); ++at) {
            const std::string padding(widths[at] - letters_in(row[at]), ' ');
            line += "  " + (alignment[at] == '<' ? row[at] + padding : padding + row[at]);
        }
        say(line.erase(line.find_last_not_of(' ') + 1));
    }
}

Progress::Progress(std::string label, u64 total, bool wanted)
    : label_(std::move(label)), total_(total), enabled_(wanted && total != 0 && isatty(STDERR_FILENO) != 0) {}

Progress::~Progress() {
    if (drawn_) std::fputs(clear_line, stderr);
}

void Progress::advance(u64 amount) {
    constexpr u64 width = 40;
    stop_if_interrupted();
    done_ = std::min(total_, done_ + amount);
    if (!enabled_ || Clock::now() - last_ < std::chrono::milliseconds(200)) return;
    last_ = Clock::now();
    drawn_ = true;
    const std::string bar(scaled(done_, width, total_), '#');
    const std::string line =
        fmt::format("{}{} [{:.<{}}] {:3}%", clear_line, label_, bar, width, scaled(done_, 100, total_));
    std::fputs(line.c_str(), stderr);
}

void defer_interruptions() {
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        struct sigaction action{};
        if (sigaction(signal, nullptr, &action) != 0 || action.sa_handler != SIG_DFL)
            continue; // as under nohup
        action.sa_handler = [](int received) { noted_signal = received; };
        action.sa_flags = SA_RESETHAND | SA_RESTART;
        sigaction(signal, &action, nullptr);
    }
}

bool is_interrupted() {
    return noted_signal != 0;
}

void stop_if_interrupted() {
    if (noted_signal != 0) fail(ErrorKind::io, "interrupted, so the output was not written");
}

void raise_interruption() {
    if (noted_signal != 0) std::raise(noted_signal);
}

} // namespace h5bat::tools
