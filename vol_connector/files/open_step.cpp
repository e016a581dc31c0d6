#include "vol_connector/files/open_step.hpp"

namespace h5bat {

OpenStep::OpenStep(StepAddress address, std::string folder, bool verify)
    : address_(std::move(address)), verify_(verify) {
    changes.folder = std::move(folder);
}

const std::shared_ptr<StoredStep>& OpenStep::stored() {
    if (!stored_) stored_ = StoredStep::open(folder());
    if (stored_ && verify_) stored_->verify_data();
    return stored_;
}

ColumnPlace OpenStep::place(const std::string& key) {
    const auto is_it = [&](const ColumnSpec& spec) { return spec.key == key; };
    if (std::any_of(changes.declared.begin(), changes.declared.end(), is_it) || !stored()) return {};
    return stored_->index().find(key);
}

const ColumnSpec* OpenStep::spec(const std::string& key) {
    for (const ColumnSpec& declared : changes.declared) {
        if (declared.key == key) return &declared;
    }
    const ColumnPlace found = place(key);
    return found ? &found.column->spec : nullptr;
}

std::string OpenStep::path() {
    return changes.path.empty() && stored() ? stored_->index().path : changes.path;
}

std::shared_ptr<const Selection> OpenStep::select(const Partition& partition, const View& view) {
    if (!selection_ || selected_ != std::pair{&partition, view}) {
        selection_ = std::make_shared<Selection>(stored(), partition, view);
        selected_ = {&partition, view};
    }
    return selection_;
}

void OpenStep::expect_committed() const {
    if (staged.empty() && changes.declared.empty() && changes.renamed.empty()) return;
    fail(ErrorKind::uncommitted,
         "a view needs the step as committed, and it has changed; flush the file first");
}

void OpenStep::accept(std::shared_ptr<StoredStep> stored, const StepChanges& committed) {
    stored_ = std::move(stored);
    selection_.reset();
    std::erase_if(changes.declared, [&](const ColumnSpec& spec) {
        return std::any_of(committed.declared.begin(), committed.declared.end(),
                           [&](const ColumnSpec& other) { return other.key == spec.key; });
    });
    if (changes.path == committed.path && changes.renamed == committed.renamed &&
        changes.dropped == committed.dropped) {
        changes.path.clear();
        changes.renamed.clear();
        changes.dropped.clear();
    }
    unfinished = !committed.finished && (unfinished || !committed.written.empty());
    staging_seconds = 0;
    marked.clear();
}

} // namespace h5bat
