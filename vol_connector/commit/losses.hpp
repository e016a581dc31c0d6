#pragma once

#include "layout/tree/column_spec.hpp"

#include <map>

namespace h5bat {

/// Counts the values that `error_bound` has rounded to zero, and the particles that `keep` has dropped.
class Losses {
public:
    void note_zeroed(const std::string& step, const ColumnSpec& spec, u64 count);
    void note_sample(const std::string& step, u64 kept, u64 population);

    /// What a step has lost. Empty if that is nothing more than at the last call.
    std::string news_of(const std::string& step);

    /// What all the steps have lost. Empty if the first news has told all of it.
    std::string total() const;

private:
    struct Part {
        u64 lost = 0;
        u64 whole = 0;
    };

    struct OfStep {
        std::map<std::string, Part> zeroed; ///< By column.
        Part dropped;
        bool is_news = false;

        std::string text() const;
    };

    std::map<std::string, OfStep> steps_;
    u64 times_told_ = 0;
};

/// What a reader of a sample is told.
std::string sample_notice(const std::string& step, u64 kept, u64 population);

} // namespace h5bat
