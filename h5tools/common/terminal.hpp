/// What the command shows to a person, and takes from the keyboard.
#pragma once

#include "layout/base/text.hpp"

#include <chrono>

namespace h5bat::tools {

/// `text` without control characters. Names come from files, and must not be able to steer a terminal.
std::string printable(std::string_view text);

/// One line on standard output, made printable.
void say(std::string_view line);

/// One line on standard error.
void warn(std::string_view message);

/// Writes to standard output as it is. Fails if that does.
void emit(std::string_view text);

/// 1,234,567
std::string grouped(u64 count);

/// "1 step", "12,000 steps"
std::string counted(u64 count, std::string_view noun);

using Table = std::vector<std::vector<std::string>>;

/// Says the rows in aligned columns. `alignment` has a '<' or '>' for each column.
void say_table(const Table& rows, std::string_view alignment);

/// A bar on standard error. It shows only on a terminal, and only once the work has taken a while.
class Progress : Pinned {
public:
    Progress(std::string label, u64 total, bool wanted = true);
    ~Progress();

    /// Fails if the command has been interrupted.
    void advance(u64 amount);

private:
    using Clock = std::chrono::steady_clock;

    std::string label_;
    u64 total_;
    u64 done_ = 0;
    bool enabled_;
    bool drawn_ = false;
    Clock::time_point last_ = Clock::now();
};

/// The same for work that is told in shares of the whole.
class Shares {
public:
    explicit Shares(std::string label, bool wanted = true) : progress_(std::move(label), total, wanted) {}

    void operator()(double share) const { progress_.advance(static_cast<u64>(share * total)); }

private:
    static constexpr u64 total = u64{1} << 40;

    mutable Progress progress_;
};

// Ctrl-C and its like, while there is a draft to remove.

/// From now on the first SIGINT, SIGTERM or SIGHUP is only noted. A second one ends the process at once.
void defer_interruptions();

bool is_interrupted();

/// Fails if one has been noted. Long work calls this as it reports its progress.
void stop_if_interrupted();

/// Ends the process by the signal that was noted, if any, so that a calling script stops too.
void raise_interruption();

} // namespace h5bat::tools
