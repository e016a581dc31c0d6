/// Which of a step's particles a reader asks for.
#pragma once

#include "layout/query/id_list.hpp"

namespace h5bat {

class Predicate;
class StoredStep;
struct Frame;

/// How space wraps around, for tests of positions.
struct Period {
    bool is_automatic = false; ///< The file gives the lengths.
    Point lengths{};           ///< 0 along an axis that does not wrap.

    /// From one length for all axes, or one for each.
    static Period from_lengths(std::span<const double> lengths);

    bool operator==(const Period&) const = default;
    void fields(auto& archive) { archive(is_automatic, lengths); }
};

/// Something that a particle must pass, such as being in a box.
struct Test {
    std::string key; ///< Of its kind.
    std::vector<double> numbers;
    std::string text; ///< If its kind takes no numbers.
    Period period;

    bool operator==(const Test&) const = default;
    void fields(auto& archive) { archive(key, numbers, text, period); }
};

/// All that any door knows of one kind of test.
struct TestKind {
    const char* key;
    const char* flag; ///< Of the command.
    const char* values;
    const char* meaning;
    /// Fails unless the numbers make sense. Null for a kind that takes text.
    void (*check)(std::span<const double> numbers);
    void (*require)(Predicate& predicate, const Test& test);
    /// A box around all that can pass, by which whole files are passed over. It may be null.
    Box (*extent)(const Test& test, const Frame& frame);
};

std::span<const TestKind> test_kinds();
const TestKind& kind_of(const Test& test);

struct View {
    std::vector<Test> tests;
    Period period; ///< Of the tests that are set.
    double quality = 1;
    double previous_quality = 0;      ///< A progressive read leaves out the sample at this quality.
    std::vector<std::string> species; ///< The steps that it applies to, or none for all.
    IdList ids;
    std::vector<IdList> outer_ids; ///< Of the views that it is within.

    /// Checks it, and puts it in place of any other of its kind.
    void set(Test test);
    void set(const Period& wrapping);

    bool is_sample() const { return quality != 1 || previous_quality != 0; }
    bool selects_all() const { return tests.empty() && !ids && outer_ids.empty() && !is_sample(); }

    /// Whether it applies to the step in the group `path`, going by that group's name or its whole path.
    bool applies_to(std::string_view path) const;

    /// False only if the bounds of the part rule out any match.
    bool may_meet(const StoredStep& part) const;

    /// The particles that are in this and in `outer`.
    View within(const View& outer) const;

    bool operator==(const View&) const = default;
    void fields(auto& archive) { archive(tests, period, quality, previous_quality, species, ids, outer_ids); }
};

} // namespace h5bat
