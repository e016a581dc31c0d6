#include "vol_connector/files/open_file.hpp"

#include "layout/support/random.hpp"
#include "layout/support/text.hpp"
#include "vol_connector/files/committer.hpp"
#include "vol_connector/files/objects.hpp"
#include "vol_connector/files/renaming.hpp"

#include <unistd.h>

namespace h5bat {
namespace {

constexpr size_t idle_steps_kept = 4;
constexpr size_t residents_kept = 256;

u64 node_memory() {
    return static_cast<u64>(sysconf(_SC_PHYS_PAGES)) * static_cast<u64>(sysconf(_SC_PAGESIZE));
}

/// A serial file in an MPI job shares its node with ranks that it knows nothing of. Their launcher does.
unsigned ranks_by_launcher() {
    for (const char* variable :
         {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "PALS_LOCAL_SIZE", "SLURM_STEP_TASKS_PER_NODE"}) {
        const char* value = std::getenv(variable);
        if (value != nullptr)
            return static_cast<unsigned>(std::clamp(std::strtol(value, nullptr, 10), 1L, 1L << 20));
    }
    return 1;
}

} // namespace

OpenFile::OpenFile(FileAccess access)
    : access_(std::move(access)), folder_(access_.name), committer_(std::make_unique<Committer>(*this)) {
    if (!access_.writable) return; // only a writer needs a share of the node, and asking for it is collective
    const unsigned ranks = std::max(comm().ranks_on_node(), ranks_by_launcher());
    workers_ = Workers(options().threads != 0 ? options().threads : share_of_cores(ranks));
    memory_ = options().max_memory != 0 ? options().max_memory : node_memory() / ranks / 2;
}

OpenFile::~OpenFile() = default;

std::shared_ptr<OpenStep> OpenFile::step(const StepAddress& address) {
    auto found = steps_.find(address);
    if (found == steps_.end()) {
        std::erase_if(steps_, [&](const auto& entry) {
            const OpenStep& other = *entry.second;
            return other.last_use + idle_steps_kept <= uses_ && entry.second.use_count() == 1 &&
                   !other.is_dirty() && !other.unfinished;
        });
        const bool is_new = std::any_of(residents_.begin(), residents_.end(), [&](const auto& resident) {
            return resident.second.address == address && !resident.second.committed;
        });
        const std::string path = is_new ? folder_.own_path(address) : folder_.locate(address);
        found = steps_.emplace(address, std::make_shared<OpenStep>(address, path, options().verify)).first;
        ++uses_;
    }
    found->second->last_use = uses_;
    return found->second;
}

u64 OpenFile::draw() {
    return derive_seed(access_.session, draws_++);
}

const std::string& OpenFile::file_id(hid_t root) {
    if (file_id_.empty()) file_id_ = read_file_id(root).value_or("");
    if (file_id_.empty()) {
        const std::string id = hex_id(draw());
        write_note(root, id);
        file_id_ = id;
    }
    return file_id_;
}

/// Collective. The step that lives in the group `path`, or null.
OpenFile::Resident* OpenFile::resident_at(hid_t root, const std::string& path) {
    const auto known = residents_.find(path);
    if (known != residents_.end()) return &known->second;
    if (residents_.size() >= residents_kept) residents_.clear();
    const Transparent transparent;
    if (!has_link(root, path)) return nullptr;
    const auto neighbours = find_stand_ins(root, path);
    if (neighbours.empty()) return nullptr;

    // A neighbour may have been linked here from another step, so its step must name this group.
    reconcile_links(root);
    StepAddress address;
    comm().on_root([&] {
        for (const auto& neighbour : neighbours) {
            if (address.step_id.empty() && step(neighbour.first.step)->path() == path)
                address = neighbour.first.step;
        }
    });
    comm().broadcast(address);
    if (address.step_id.empty()) return nullptr;
    return &(residents_[path] = {address, true, neighbours.size()});
}

void OpenFile::expect_room(OpenStep& step, u64 rows) const {
    if (!step.stored()) return;
    folder_.expect_writable(step.address(), step.folder());
    for (const Partition& partition : step.stored()->index().partitions) {
        const auto is_dropped = [&](const StoredColumn& column) {
            return std::find(step.changes.dropped.begin(), step.changes.dropped.end(), column.spec.key) !=
                   step.changes.dropped.end();
        };
        if (partition.rows != rows || partition.keeps_rows() ||
            std::all_of(partition.columns.begin(), partition.columns.end(), is_dropped))
            continue;
        fail(ErrorKind::unsupported,
             "the step was finished with keep=, row_order=stored or in-transit analysis, so its "
             "written order is gone and it can take no more columns");
    }
}

std::shared_ptr<OpenStep> OpenFile::step_for_new_column(hid_t root, const std::string& path, u64 rows) {
    Resident* resident = resident_at(root, path);
    const bool is_new = resident == nullptr;
    if (is_new) resident = &(residents_[path] = {{folder_.name(), file_id(root), hex_id(draw())}, false, 0});
    if (resident->columns >= max_columns)
        fail(ErrorKind::unsupported, "a step can have at most {} columns", max_columns);
    std::shared_ptr<OpenStep> found = step(resident->address);
    if (resident->committed) comm().on_root([&] { expect_room(*found, rows); });
    if (!resident->committed) found->changes.path = path;
    ++resident->columns;
    return found;
}

void OpenFile::touch_step_at(hid_t root, const std::string& path) {
    const Resident* resident = resident_at(root, path);
    if (resident == nullptr) return;
    const std::shared_ptr<OpenStep> found = step(resident->address);
    if (found->folder() == folder_.own_path(resident->address) && resident->committed) found->touched = true;
}

void OpenFile::note_committed(const std::string& path) {
    const auto resident = residents_.find(path);
    if (resident != residents_.end()) resident->second.committed = true;
}

void OpenFile::suspect(const std::map<StandIn, std::vector<std::string>>& stand_ins) {
    for (const auto& entry : stand_ins) {
        suspects_.insert(entry.first);
        std::erase_if(residents_,
                      [&](const auto& resident) { return resident.second.address == entry.first.step; });
    }
}

void OpenFile::reconcile_links(hid_t root) {
    if (suspects_.empty()) return;
    const auto links = find_stand_ins(root, "/"); // on every rank, in case metadata reads are collective
    std::set<StepAddress> addresses;
    for (const StandIn& suspect : suspects_) addresses.insert(suspect.step);
    bool lingering = false;
    comm().on_root([&] {
        for (const StepAddress& address : addresses) {
            const std::shared_ptr<OpenStep> changed = step(address);
            if (changed->folder() == folder_.own_path(address))
                lingering |= !follow_links(*changed, links, suspects_);
        }
    });
    if (!comm().any(lingering)) suspects_.clear();
}

Buffer OpenFile::staging_buffer(size_t size, const OpenStep& step) const {
    u64 in_memory = size;
    for (const auto& entry : steps_) {
        for (const auto& column : entry.second->staged) in_memory += column.second.bytes_in_memory();
    }
    // Each spilled buffer is a mapping, and a process can have only so many.
    if (in_memory <= memory_ || size < 64 * kib) return Buffer(size);
    make_folders(step.folder());
    return Buffer::spilled(size, step.folder());
}

void OpenFile::log(LogLevel level, std::string_view message) const {
    if (comm().is_root()) h5bat::log(options().log, level, fmt::format("{}: {}", access_.name, message));
}

} // namespace h5bat
