#pragma once

#include "layout/read/stored_step.hpp"
#include "tests/fuzz/target.hpp"
#include "tests/reliability/forgery.hpp"

namespace h5bat::fuzz {

/// A small committed step in a temporary folder. It has two subfiles of three treelets each, a row map
/// with gaps, and columns in every encoding, among them a constant, a narrow one and one with a trend.
class Specimen {
public:
    static const Specimen& get();

    Specimen(const Specimen&) = delete;
    Specimen& operator=(const Specimen&) = delete;
    ~Specimen() { discard(folder); }

    std::string folder;
    std::string first_subfile; ///< Its path.
    StepIndex index;

private:
    Specimen();
};

/// Reads and queries a step in every way that a reader can. One refusal does not stop the rest; the
/// first is thrown at the end.
void read_everything(const std::shared_ptr<StoredStep>& step);

} // namespace h5bat::fuzz
