#pragma once
/// What one process did and saw, as lines of text. Two runs agree if their journals do.
///
/// Each line reaches the file at once, so the journal of a process that crashed or hung ends with the call
/// that did it. Lines that start with '#' explain, and are not compared.

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <functional>
#include <string>
#include <vector>

namespace h5bat::test {

class Journal {
public:
    explicit Journal(const std::filesystem::path& path);

    void line(const std::string& text);
    void remark(const std::string& text);

    void note(const std::string& label, const std::string& value) { line("  " + label + " = " + value); }
    void note(const std::string& label, std::int64_t value) { note(label, std::to_string(value)); }
    void note(const std::string& label, const std::vector<double>& values);

    /// Makes a call that may fail, notes whether it did, and returns its result.
    std::int64_t attempt(const std::string& call, const std::function<std::int64_t()>& action);

private:
    std::ofstream file_;
};

/// Ends this process by SIGALRM unless it comes here again within H5BAT_PATIENCE seconds.
void expect_progress();

/// Sends standard error to the end of this file.
void divert_messages(const std::filesystem::path& path);

} // namespace h5bat::test
