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
    /// Without a path it is kept in memory only. With one it goes on from what the file has.
    explicit Journal(const std::filesystem::path& path = {});

    const std::vector<std::string>& lines() const { return lines_; }

    /// Where it first differs from `other`, with the remarks on that. Empty if they agree.
    std::string difference_from(const Journal& other) const;

    void line(const std::string& text);
    void remark(const std::string& text);

    void note(const std::string& label, const std::string& value);
    void note(const std::string& label, std::int64_t value) { note(label, std::to_string(value)); }
    void note(const std::string& label, const std::vector<double>& values);
    void note(const std::string& label, const std::vector<std::string>& names);

    template <class T>
    void note(const std::string& label, const std::vector<T>& values) {
        note(label, std::string(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)));
    }

    /// Notes whether a call has succeeded, and returns that.
    bool note_outcome(const std::string& label, std::int64_t status);

    /// Makes a call that may fail, notes whether it did, and returns its result.
    std::int64_t attempt(const std::string& call, const std::function<std::int64_t()>& action);

private:
    std::ofstream file_;
    std::vector<std::string> lines_;
};

/// Ends this process by SIGALRM unless it comes here again within H5BAT_PATIENCE seconds.
void expect_progress();

/// Sends standard error to the end of this file.
void divert_messages(const std::filesystem::path& path);

} // namespace h5bat::test
