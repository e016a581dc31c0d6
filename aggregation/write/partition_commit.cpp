#include "aggregation/write/partition_commit.hpp"

#include "aggregation/comm/clocks.hpp"
#include "aggregation/write/error_bounds.hpp"
#include "layout/build/column_pass.hpp"
#include "layout/build/index_writer.hpp"
#include "layout/hdf5/creation.hpp"
#include "layout/query/query.hpp"
#include "layout/system/spill.hpp"

namespace h5bat {
namespace {

/// Beyond so many runs on each rank, the table of owners would cost more than moving the rows.
size_t max_owned_runs(const Communicator& comm) {
    return std::max(4, 65536 / comm.size());
}

/// The rows that `pieces` touch. If those are more than `max_runs` runs, it gives only the first too many.
Runs claims_of(const Pieces& pieces, u64 cells_per_row, size_t max_runs) {
    Runs rows;
    for_each_touched(pieces, all_cells, [&](Run cells) {
        if (rows.size() <= max_runs) include(rows, rows_holding(cells, cells_per_row));
    });
    return rows;
}

/// Whether `pieces` set all of the set `cells`, and touch no others.
bool write_exactly(const Pieces& pieces, const Runs& cells) {
    size_t runs = 0;
    bool is_same = true;
    for_each_touched(pieces, all_cells, [&](Run run) {
        is_same = is_same && runs < cells.size() && cells[runs] == run;
        ++runs;
    });
    return is_same && runs == cells.size() && (set_whole_cells(pieces) || cells_set_by(pieces, {}) == cells);
}

} // namespace

PartitionCommit::PartitionCommit(const CommitContext& context, const StepChanges& changes,
                                 Partition& partition, std::shared_ptr<StoredStep> earlier, std::string batch,
                                 PhaseTimes& times)
    : context_(context), changes_(changes), partition_(partition), earlier_(std::move(earlier)),
      batch_(std::move(batch)), draft_batch_(batch_), times_(times) {
    for (const StoredColumn& column : partition_.columns) {
        const std::string& key = column.spec.key;
        if (std::binary_search(changes_.written.begin(), changes_.written.end(), key))
            written_.push_back(key);
        if (!column.batch.empty()) before_ = earlier_->index().find(key).partition;
    }
}

bool PartitionCommit::is_written(const std::string& key) const {
    return std::find(written_.begin(), written_.end(), key) != written_.end();
}

/// How many of a column's first rows have values from the last commit, unless they have been written since.
u64 PartitionCommit::surviving_rows(const std::string& key) const {
    const auto resized = changes_.resized.find(key);
    return resized == changes_.resized.end() ? partition_.rows : resized->second.surviving;
}

/// Collective. Sets the particles' rows, and each column's `coverage` on all ranks together.
std::vector<OwnedWrites> PartitionCommit::move_to_owners(const Runs& claims, size_t max_runs,
                                                         std::span<const Pieces> pieces,
                                                         std::span<Coverage> coverage) {
    const Communicator& comm = context_.comm;
    std::vector<const ColumnSpec*> specs;
    specs.reserve(written_.size());
    for (const std::string& key : written_) specs.push_back(&partition_.find(key)->spec);
    const Ownership ownership(comm, claims, partition_.rows, max_runs);
    particles_.rows = ownership.own_rows();
    std::vector<OwnedWrites> writes = send_to_owners(comm, ownership, specs, pieces);
    std::vector<u64> sums{0}; // contested columns, then the coverage of each
    for (size_t index = 0; index < specs.size(); ++index) {
        const Runs cells = cells_of_rows(particles_.rows, specs[index]->cells_per_row());
        const Pieces& own = writes[index].pieces;
        const Runs untouched = difference(cells, cells_touched_by(own, hull(cells)));
        const u64 unset = set_whole_cells(own)
                              ? total_count(untouched)
                              : total_count(difference(cells, cells_set_by(own, {}, hull(cells))));
        const StoredColumn& column = *partition_.find(written_[index]);
        const u64 overwritten = column.written_cells == 0 || column.is_complete()
                                    ? 0
                                    : count_overwritten(difference(cells, untouched), *earlier_,
                                                        earlier_->index().find(written_[index]),
                                                        surviving_rows(written_[index]), context_.memory);
        sums.insert(sums.end(), {total_count(untouched), unset, overwritten});
        sums[0] += u64{writes[index].is_contested(cells, total_count(cells) - total_count(untouched))};
    }
    comm.sum(sums);
    for (size_t index = 0; index < specs.size(); ++index)
        coverage[index] = {sums[3 * index + 1], sums[3 * index + 2], sums[3 * index + 3]};
    if (sums[0] == 0) return writes;
    const std::vector<i64> clocks = context_.clocks.empty() ? compare_clocks(comm) : context_.clocks;
    for (OwnedWrites& of_column : writes) of_column.align_stamps(clocks, comm.rank());
    return writes;
}

/// Collective. Settles who owns which rows, brings the writes there, and notes what they cover.
std::vector<OwnedWrites> PartitionCommit::collect_writes(StagedStep& staged) {
    const Communicator& comm = context_.comm;
    const std::vector<ErrorBound>& bounds = context_.options.error_bounds;
    std::vector<const ColumnSpec*> specs;
    std::vector<const StoredColumn*> columns;
    std::vector<Pieces> pieces;
    for (const std::string& key : written_) {
        specs.push_back(&columns.emplace_back(partition_.find(key))->spec);
        pieces.push_back(staged[key].pieces());
    }
    const Compression compression = context_.options.compression;
    if (!bounds.empty()) {
        const std::vector<u64> zeroed =
            round_staged(comm, columns, bounds, compression != Compression::fast, staged, context_.workers);
        for (size_t index = 0; index < specs.size() && comm.is_root() && context_.note_zeroed; ++index)
            context_.note_zeroed(*specs[index], zeroed[index]);
    }
    // Whoever wrote a particle's position keeps the particle, and so ranks keep their places in space.
    const bool has_axes = !partition_.axes.empty();
    const auto position =
        has_axes ? std::find(written_.begin(), written_.end(), partition_.axes.front().key) : written_.end();
    const size_t lead = position == written_.end() ? 0 : position - written_.begin();
    const size_t max_runs = has_axes ? max_owned_runs(comm) : 1;
    const Runs claims =
        specs.empty() ? Runs{} : claims_of(pieces[lead], specs[lead]->cells_per_row(), max_runs);
    bool is_usual = claims.size() <= max_runs; // each column has all of those rows written, and no others
    for (size_t index = 0; index < specs.size() && is_usual; ++index)
        is_usual = write_exactly(pieces[index], cells_of_rows(claims, specs[index]->cells_per_row()));
    std::vector<Coverage> coverage(specs.size());
    std::vector<OwnedWrites> writes(specs.size());
    if (Ownership::is_settled(comm, claims, partition_.rows, !is_usual)) {
        particles_.rows = claims;
        for (size_t index = 0; index < specs.size(); ++index) writes[index].pieces = std::move(pieces[index]);
    } else {
        writes = move_to_owners(claims, max_runs, pieces, coverage);
    }
    particles_.count = total_count(particles_.rows);
    for (size_t index = 0; index < specs.size(); ++index) {
        StoredColumn& column = *partition_.find(written_[index]);
        const u64 cells = column.spec.rows() * column.spec.cells_per_row();
        const auto [untouched, not_wholly_set, overwritten] = coverage[index];
        column.written_cells =
            untouched == 0 ? cells : std::min(cells, column.written_cells + cells - untouched - overwritten);
        const bool has_old_values = !column.coding.precisions.empty() && surviving_rows(written_[index]) != 0;
        const bool keeps_old_values = (!column.batch.empty() || has_old_values) && not_wholly_set != 0;
        column.coding = choose_coding(column.spec, partition_, staged[written_[index]].precisions,
                                      keeps_old_values ? &column.coding : nullptr, compression, bounds);
    }
    return writes;
}

/// The axes to build a tree on. A unit or a constant offset would not change the tree, but an offset for each
/// particle does: then its position alone may say only where it is within a cell.
std::vector<Coordinate> PartitionCommit::coordinates() const {
    std::vector<Coordinate> axes;
    for (const ComponentRef& axis : partition_.axes) {
        Coordinate& added = axes.emplace_back(Coordinate{{axis, 1}, {}});
        for (const Coordinate& known : frame_.axes) {
            const StoredColumn* offset = partition_.find(known.offset.source.key);
            if (known.position.source == axis && offset != nullptr && offset->written_cells != 0)
                added = known;
        }
    }
    return axes;
}

/// A flush can come between two position columns. Until all are there, columns are stored in written
/// order, which is cheap, so that flushing after every field does not build the tree again each time.
void PartitionCommit::choose_tree() {
    const std::vector<ComponentRef>& axes = partition_.axes;
    frame_ = context_.find_frame(partition_);
    bool complete = !axes.empty();
    bool moved = before_ != nullptr && before_->axes != axes;
    for (const Coordinate& axis : coordinates()) {
        for (const Addend& addend : {axis.position, axis.offset}) {
            complete = complete && (!addend.varies() || partition_.find(addend.source.key)->is_complete());
            moved = moved || is_written(addend.source.key);
        }
        if (partition_.find(axis.position.source.key)->written_cells != 0) tree_axes_.push_back(axis);
    }
    const bool was_spatial = before_ != nullptr && before_->spatial;
    const bool has_all_axes =
        axes.size() == max_axes || (!axes.empty() && axes.front().key == axes.back().key);
    const bool ready =
        !tree_axes_.empty() && (changes_.finished || was_spatial || (complete && has_all_axes));
    if (!ready) tree_axes_.clear();

    const WriteOptions& options = context_.options;
    may_lose_rows_ = !changes_.must_keep_rows.contains(partition_.rows);
    const bool wants_sealing =
        (may_lose_rows_ && options.loses_rows()) || context_.transit.analyse != nullptr;
    const auto is_complete = [](const StoredColumn& column) { return column.is_complete(); };
    sealing_ = wants_sealing && ready && changes_.finished &&
               std::all_of(partition_.columns.begin(), partition_.columns.end(), is_complete);
    new_tree_ = sealing_ || (ready && (moved || !was_spatial)) || (before_ == nullptr && !written_.empty());
}

/// The rows that a resized column brings along from the subfiles of its earlier length.
Runs PartitionCommit::carried_rows(const std::string& key) const {
    const ColumnPlace old =
        changes_.resized.contains(key) && earlier_ ? earlier_->index().find(key) : ColumnPlace{};
    if (!old || old.column->batch.empty()) return {};
    const Partition& from = *old.partition;
    Runs rows;
    for (const Run& leaf : from.is_partial() ? filled_leaves(from) : Runs{{0, from.rows}})
        append(rows, overlap(leaf, {0, surviving_rows(key)}));
    return rows;
}

/// Collective. A set that has every row which this commit must store. It has no gap that is not worth one
/// more subfile, so it is short however the rows are strided.
Runs PartitionCommit::touched_rows() const {
    if (written_.empty()) return {};
    const u64 gap = rows_worth_a_subfile(size_of_values(partition_));
    Runs touched;
    for (size_t index = 0; index < written_.size(); ++index) {
        const ColumnSpec& spec = partition_.find(written_[index])->spec;
        Runs of_column;
        for_each_touched(received_[index].pieces, all_cells, [&](Run cells) {
            const Run rows = rows_holding(cells, spec.cells_per_row());
            include_across(of_column, spec.creation.may_be_lossy() ? bands_around(spec, rows) : rows, gap);
        });
        for (const Runs& more : {of_column, context_.comm.is_root() ? carried_rows(spec.key) : Runs{}})
            touched.insert(touched.end(), more.begin(), more.end());
        touched = stretches_of(std::move(touched), gap);
    }
    for (const Runs& of_rank : context_.comm.gather(std::exchange(touched, {})))
        touched.insert(touched.end(), of_rank.begin(), of_rank.end());
    touched = stretches_of(std::move(touched), gap);
    context_.comm.broadcast(touched);
    // Shrinking can leave a column with none of its written rows, and a batch needs a subfile.
    return touched.empty() ? Runs{{0, 1}} : touched;
}

/// Collective. Overrules `choose_tree` for a partition that is or becomes partial.
void PartitionCommit::choose_filling() {
    if (before_ != nullptr && before_->is_partial() && !written_.empty()) new_tree_ = true;
    if (!may_stay_partial(partition_, before_, changes_)) return;
    Runs touched = touched_rows();
    if (!is_sparse(touched, partition_, before_)) return;
    new_tree_ = !written_.empty();
    if (!new_tree_) return;
    tree_axes_.clear();
    partial_.emplace(partition_, before_, std::move(touched), context_.options.plan.target_size,
                     context_.memory);
    particles_.rows = partial_->rows_among(particles_.rows);
    particles_.count = total_count(particles_.rows);
    batch_ = before_ != nullptr ? before_->row_map_batch : batch_ + partial_mark;
}

/// Collective.
void PartitionCommit::assemble_columns(const std::vector<OwnedWrites>& writes, StagedStep& staged) {
    const Pieces none;
    auto next = writes.begin();
    for (const StoredColumn& column : partition_.columns) {
        const ColumnSpec& spec = column.spec;
        const bool written = is_written(spec.key);
        if (!written && !(new_tree_ && !column.batch.empty())) continue;
        keys_.push_back(spec.key);
        const Pieces& pieces = written ? next++->pieces : none;
        assemble(particles_, column, pieces, earlier_.get(), surviving_rows(spec.key), context_.memory);
        if (!written || !spec.creation.may_be_lossy() || !context_.comm.any(staged[spec.key].needs_filters))
            continue;
        if (const std::string failure = apply_lossy_filters(context_.comm, particles_, pieces);
            !failure.empty())
            context_.warn(
                fmt::format("column {} keeps values as they were written, because {}", spec.name, failure));
    }
}

/// Collective.
std::vector<Parcel> PartitionCommit::follow_stored_route() {
    const Communicator& comm = context_.comm;
    route_ = context_.route;
    const bool is_stale = comm.any(!route_ || route_->row_map_batch != before_->row_map_batch ||
                                   route_->rows != particles_.rows);
    if (is_stale)
        route_ = std::make_shared<StoredRoute>(StoredRoute::find(particles_.rows, *earlier_, *before_));
    return route_->follow(particles_, context_.workers);
}

bool PartitionCommit::plan(StagedStep& staged) {
    const Communicator& comm = context_.comm;
    const WriteOptions& options = context_.options;
    if (!partition_.keeps_rows() && !written_.empty()) {
        fail(ErrorKind::unsupported, "its written order was not kept, so column {} cannot be written",
             partition_.find(written_.front())->spec.name);
    }
    if (!partition_.keeps_rows() || (written_.empty() && before_ == nullptr)) return false;

    const Stopwatch watch(times_.plan);
    received_ = collect_writes(staged);
    choose_tree();
    choose_filling();
    if (!new_tree_ && written_.empty()) return false;
    assemble_columns(received_, staged);
    if (sealing_ && may_lose_rows_ && options.keep < 1) {
        population_ =
            keep_sample(comm, particles_, tree_axes_, partition_.rows, options.keep, context_.workers);
        partition_.contents = Contents::sample;
    }
    if (partial_) {
        routing_ = partial_->routing(particles_.rows);
    } else if (new_tree_) {
        routing_ =
            route_to_new_tree(comm, particles_, tree_axes_, options.plan, context_.memory, context_.workers);
    } else {
        routing_.parcels = follow_stored_route();
    }
    const size_t leaves = new_tree_ ? (routing_.shape.size() + 1) / 2 : before_->tree.leaves();
    schedule_ = Schedule::of(comm, routing_, leaves, particles_.particle_size(), context_.memory);
    u64 built = 0;
    for (size_t leaf = 0; leaf < leaves; ++leaf)
        built += schedule_.aggregators[leaf] == comm.rank() ? schedule_.sizes[leaf] : 0;
    keeps_route_ = std::max(built, particles_.count) <= affordable_particles(context_.memory, 0);
    if (changes_.may_embed && leaves == 1 && !partial_ && !(sealing_ && context_.transit.analyse))
        batch_ += small_mark;
    if (new_tree_) {
        partition_.tree = SplitTree(std::move(routing_.shape), schedule_.sizes);
        partition_.spatial = !tree_axes_.empty();
        partition_.batches.clear();
        partition_.row_map_batch = sealing_ && may_lose_rows_ && !options.keep_row_order ? "" : batch_;
    }
    // A step that is small enough to be embedded is read whole anyway.
    if (!is_embedded(batch_)) indexed_ = options.indexing.choose(partition_);
    std::erase_if(indexed_, [&](const IdIndexing::Choice& choice) {
        return std::ranges::find(keys_, choice.ids.key) == keys_.end();
    });
    return true;
}

void PartitionCommit::aggregate(u32 round) {
    const Stopwatch watch(times_.exchange);
    leaves_ = deliver(context_.comm, particles_, routing_.parcels, schedule_, round, context_.workers);
    jobs_.resize(leaves_.size());
}

/// Empty if the subfile is to be embedded.
std::string PartitionCommit::path_of(const Leaf& leaf) const {
    return is_embedded(batch_) ? "" : changes_.folder + "/" + subfile_name(draft_batch_, leaf.number);
}

void PartitionCommit::open(size_t leaf) {
    const Stopwatch watch(times_.write);
    const Leaf& source = leaves_[leaf];
    Job& job = jobs_[leaf];
    if (!source.slots.empty()) {
        const std::shared_ptr<Subfile> file =
            earlier_->subfile(*before_, before_->row_map_batch, source.number);
        route_->arrangements[source.number] =
            about(file->path(), [&] { return arrange_as_stored(file->tiers(), source.slots.span()); });
    }
    if (!new_tree_ && !indexed_.empty() && !partial_) {
        const std::shared_ptr<Subfile> file =
            earlier_->subfile(*before_, before_->row_map_batch, source.number);
        job.slots_by_row = Array<u32>(source.particles.count);
        about(file->path(),
              [&] { file->row_map().slots(Run{0, source.particles.count}, job.slots_by_row.data()); });
    }
    if (!is_embedded(batch_)) need_step_folder(changes_.folder);
    if (sealing_ && context_.transit.analyse) job.in_memory = std::make_unique<MemoryFile>();
    job.writer = std::make_unique<SubfileWriter>(job.in_memory ? job.in_memory->path() : path_of(source),
                                                 source.particles.count, source.particles.columns);
}

void PartitionCommit::write(size_t leaf) {
    Leaf& source = leaves_[leaf];
    Job& job = jobs_[leaf];
    const Particles& particles = source.particles;
    Arrangement built;
    if (new_tree_) {
        const Stopwatch watch(times_.sort);
        const u64 seed = seed_for(step_seed, SeedUse::leaf, source.number);
        built = partition_.spatial ? arrange_spatially(particles.positions(tree_axes_).axes, particles.count,
                                                       seed, context_.workers)
                                   : arrange_in_order(particles.count);
    }
    const Stopwatch watch(times_.write);
    const Arrangement& arrangement = new_tree_ ? built : route_->arrangements.at(source.number);
    job.writer->write(arrangement, partition_.row_map_batch == batch_ ? source.rows : std::span<const Run>{},
                      partial_ ? UINT64_MAX
                               : stratum_size_for(partition_.rows), // one stratum, to be kept with it
                      context_.workers);
    if (!indexed_.empty()) map_ids(source, job, arrangement);
    note_use_of_spill(particles.count * particles.particle_size());
    if (!new_tree_ && !keeps_route_) route_->arrangements.erase(source.number);
    source.particles = {};
    source.runs = {};
    source.slots = {};
}

void PartitionCommit::map_ids(const Leaf& leaf, Job& job, const Arrangement& arrangement) const {
    Runs arrivals = partition_.row_map_batch == batch_ ? arrivals_by_row(leaf.rows) : Runs{};
    for (const u32 slot : std::exchange(job.slots_by_row, {}))
        append(arrivals, {arrangement.arrivals.empty() ? slot : arrangement.arrivals[slot], 1});
    for (const IdIndexing::Choice& choice : indexed_)
        job.writer->map_ids(choice.ids, arrangement, arrivals, choice.in_any_order);
}

void PartitionCommit::analyse_in_transit(const Job& job, const SubfileReport& report) const {
    StepIndex index{
        changes_.path.empty() ? earlier_->index().path : changes_.path, 0, changes_.options, {partition_}};
    Partition& alone = index.partitions.front();
    alone.contents = Contents::sample; // of the step, it holds just this leaf
    alone.tree = SplitTree::balanced({report.particles});
    alone.row_ranges = {report.row_ranges};
    Statistics statistics;
    enter_batch(alone, batch_, keys_, {&report, 1}, statistics);
    context_.transit.analyse(
        std::make_shared<StoredStep>(std::move(index), frame_, job.in_memory->path(), std::move(statistics)));
}

void PartitionCommit::close(size_t leaf) {
    const Stopwatch watch(times_.write);
    const Leaf& source = leaves_[leaf];
    const Job job = std::move(jobs_[leaf]);
    SubfileReport& report = reports_[source.number] = job.writer->finish(context_.options.sync);
    for (ColumnReport& column : report.columns) {
        for (ComponentReport& component : column.components)
            component.thin(std::clamp<size_t>(schedule_.sizes.size() / 2, 1, 4), source.number);
    }
    const std::string name =
        partial_ ? partial_subfile_name(batch_, report.stamp) : subfile_name(batch_, source.number);
    if (partial_) rename_file(path_of(source), changes_.folder + "/" + name);
    if (!is_embedded(batch_)) context_.note_subfile(name);
    if (!job.in_memory) return;
    analyse_in_transit(job, report);
    if (!context_.transit.also_write) return;
    File file(path_of(source), File::Mode::create_in_new_folder);
    file.write_at(0, MappedFile(job.in_memory->path()).bytes());
    if (context_.options.sync) file.sync();
    file.close();
}

void PartitionCommit::report(StepExtras& extras) {
    Statistics& statistics = extras.statistics;
    std::vector<std::map<u32, SubfileReport>> by_rank = context_.comm.gather(reports_);
    if (!context_.comm.is_root()) return;
    std::vector<SubfileReport> reports(schedule_.sizes.size());
    for (auto& of_rank : by_rank) {
        for (auto& [leaf, report] : of_rank) reports[leaf] = std::move(report);
    }
    if (partial_) {
        const Ledger ledger = partial_->enter(reports, keys_, partition_, statistics);
        need_step_folder(changes_.folder); // which only the aggregators have made
        partition_.ledger = ledger.store(changes_.folder, draft_batch_, context_.options.sync);
        return;
    }
    enter_batch(partition_, batch_, keys_, reports, statistics);
    if (is_embedded(batch_)) extras.embedded[batch_] = std::move(reports.front().embedded);
    for (auto& [key, strata] : population_)
        enter_statistics(partition_, *partition_.find(key), std::move(strata), statistics);
    if (sealing_ && context_.transit.analyse && !context_.transit.also_write)
        partition_.contents = Contents::none;
    if (!new_tree_) return;
    partition_.row_ranges.clear();
    for (SubfileReport& report : reports) partition_.row_ranges.push_back(std::move(report.row_ranges));
}

} // namespace h5bat
