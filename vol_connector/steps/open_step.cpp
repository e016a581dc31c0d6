#include "vol_connector/steps/open_step.hpp"

#include "layout/system/shared_disk.hpp"
#include "vol_connector/main_file/parting.hpp"

namespace h5bat {

OpenStep::OpenStep(StepAddress address, std::string folder, Verify verify, const ReaderShare& share)
    : address_(std::move(address)), verify_(verify), share_(share) {
    changes.folder = std::move(folder);
}

void OpenStep::move_to(const std::string& folder) {
    changes.folder = folder;
    if (stored_) stored_->move_to(folder);
    if (viewed.second) viewed.second->move_to(folder);
}

void OpenStep::expect_edition(u64 found) {
    if (found > edition && may_be_ahead && (follows_writer || has_marker(above(folder())))) edition = found;
    if (found == edition) return;
    fail(ErrorKind::damaged,
         "{} has edition {} of the step, and this main file was written with edition {}, so its values "
         "are not here. It is a copy whose original has been rewritten, or it has changed since it was "
         "opened. h5bat recover would make it read the values that are here",
         index_path(folder()), found, edition);
}

/// What the main file promises may be missing only because this host remembers the folder as it was.
bool OpenStep::forget_names_once() {
    if (!changes.declared.empty() || std::exchange(has_looked_again_, true)) return false;
    forget_cached_names(index_path(folder()));
    return true;
}

bool OpenStep::is_here() {
    try {
        std::shared_ptr<StoredStep> found = StoredStep::open(folder());
        if (found && found->index().edition() == edition) stored_ = std::move(found);
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): `stored` will say why
    }
    return stored_ != nullptr;
}

const std::shared_ptr<StoredStep>& OpenStep::stored() {
    if (!stored_ && !is_new) {
        std::shared_ptr<StoredStep> found = StoredStep::open(folder());
        if ((!found || found->index().edition() < edition) && forget_names_once())
            found = StoredStep::open(folder());
        if (found) expect_edition(found->index().edition());
        stored_ = std::move(found);
    }
    if (stored_) stored_->set_verify(verify_);
    if (stored_) stored_->set_share(share_);
    return stored_;
}

bool OpenStep::catch_up() {
    forget_cached_names(index_path(folder()));
    std::shared_ptr<StoredStep> found = StoredStep::open(folder());
    if (!found || !stored_ || found->index().generation <= stored_->index().generation) return false;
    // In another file's folder, a writer keeps the edition that this file has if it is not this file's
    // writer.
    const bool is_own =
        may_be_ahead || (has_marker(above(folder())) && !step_exists(edition_path(folder(), edition)));
    if (found->index().edition() != edition && !is_own) return false;
    edition = found->index().edition();
    stored_ = std::move(found);
    selection_.reset();
    may_skip_row_map.clear();
    return true;
}

ColumnPlace OpenStep::place(const std::string& key) {
    const auto is_it = [&](const ColumnSpec& spec) { return spec.key == key; };
    if (std::any_of(changes.declared.begin(), changes.declared.end(), is_it) || !stored()) return {};
    if (const ColumnPlace found = stored_->index().find(key); found || is_dirty() || !forget_names_once())
        return found;
    const std::shared_ptr<StoredStep> later = StoredStep::open(folder());
    if (!later || later->index().edition() != edition || !later->index().find(key)) return {};
    selection_.reset();
    stored_ = later;
    return stored()->index().find(key);
}

const ColumnSpec* OpenStep::spec(const std::string& key) {
    for (const ColumnSpec& declared : changes.declared) {
        if (declared.key == key) return &declared;
    }
    if (const auto resized = changes.resized.find(key); resized != changes.resized.end())
        return &resized->second.spec;
    const ColumnPlace found = place(key);
    return found ? &found.column->spec : nullptr;
}

void OpenStep::resize(const std::string& key, u64 rows) {
    const auto declared = std::ranges::find(changes.declared, key, &ColumnSpec::key);
    if (declared != changes.declared.end()) {
        declared->shape.front() = rows;
        return;
    }
    Resize resize{*spec(key), std::min({surviving_rows(key), spec(key)->rows(), rows})};
    resize.spec.shape.front() = rows;
    changes.resized[key] = std::move(resize);
}

u64 OpenStep::surviving_rows(const std::string& key) const {
    const auto resized = changes.resized.find(key);
    return resized == changes.resized.end() ? UINT64_MAX : resized->second.surviving;
}

std::string OpenStep::path() {
    return changes.path.empty() && stored() ? stored_->index().path : changes.path;
}

std::shared_ptr<const Selection> OpenStep::select(const std::shared_ptr<StoredStep>& step, const View& view,
                                                  Order order) {
    const Partition& partition = *step->index().particles();
    std::tuple wanted{stored_.get(), step == stored_, view, order, step->frame()};
    if (!selection_ || selected_ != wanted) {
        selection_ = std::make_shared<Selection>(step, partition, view, order);
        selected_ = std::move(wanted);
    }
    return selection_;
}

void OpenStep::fail_for_lack_of_column() {
    if (!stored() && !step_exists(folder())) {
        if (const auto parting =
                origin ? explain_parting(origin->first, origin->second, address_) : std::nullopt)
            fail(ErrorKind::damaged, "{}", *parting);
        fail(ErrorKind::uncommitted,
             "{} is missing: the step was never committed, because its writer stopped before a flush or "
             "close, or it was removed",
             index_path(folder()));
    }
    fail(ErrorKind::uncommitted,
         "it was never committed to {}, because its writer stopped before a flush or close, or that "
         "file was removed",
         index_path(folder()));
}

void OpenStep::expect_committed() const {
    if (staged.empty() && changes.declared.empty() && changes.renamed.empty() && changes.resized.empty())
        return;
    fail(ErrorKind::uncommitted,
         "a view needs the step as committed, and it has changed; flush the file first");
}

void OpenStep::accept(std::shared_ptr<StoredStep> stored, const StepChanges& committed) {
    stored_ = std::move(stored);
    edition = stored_->index().edition();
    has_looked_again_ = true;
    has_gained_columns = has_gained_columns || !committed.declared.empty();
    selection_.reset();
    changes.resized.clear();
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
