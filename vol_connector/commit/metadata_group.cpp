#include "vol_connector/commit/metadata_group.hpp"

#include "layout/query/predicate.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/main_file/stand_in.hpp"

namespace h5bat {
namespace {

constexpr const char* entries[] = {"particles", "population", "bounds",     "columns", "subfiles",
                                   "tree",      "strata",     "statistics", "options", "select"};
constexpr size_t largest_compact_size = 3 * kib;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// Records with named fields, built a field at a time.
class Table {
public:
    explicit Table(size_t rows) : rows_(rows) {}

    template <class Get>
    Table& field(const char* name, Get get) {
        using Value = decltype(get(size_t{}));
        Field& added = fields_.emplace_back(Field{name, {}, {}});
        if constexpr (std::is_same_v<Value, std::string>) {
            size_t longest = 0;
            for (size_t row = 0; row < rows_; ++row) longest = std::max(longest, get(row).size());
            added.type = string_type(longest);
            added.values.resize(rows_ * (longest + 1));
            for (size_t row = 0; row < rows_; ++row)
                get(row).copy(reinterpret_cast<char*>(&added.values[row * (longest + 1)]), longest);
        } else {
            const hsize_t axes = max_axes;
            added.type = Handle(std::is_same_v<Value, Point> ? H5Tarray_create2(H5T_NATIVE_DOUBLE, 1, &axes)
                                : std::is_same_v<Value, double> ? H5Tcopy(H5T_NATIVE_DOUBLE)
                                : std::is_same_v<Value, i64>    ? H5Tcopy(H5T_NATIVE_INT64)
                                                                : H5Tcopy(H5T_NATIVE_UINT64));
            static_assert(sizeof(Value) % 8 == 0);
            added.values.resize(rows_ * sizeof(Value));
            for (size_t row = 0; row < rows_; ++row) {
                const Value value = get(row);
                std::memcpy(&added.values[row * sizeof value], &value, sizeof value);
            }
        }
        return *this;
    }

    std::pair<Handle, Bytes> records() const {
        size_t record_size = 0;
        for (const Field& one : fields_) record_size += size_of(one.type);
        Handle type(H5Tcreate(H5T_COMPOUND, record_size));
        Bytes bytes(rows_ * record_size);
        size_t offset = 0;
        for (const Field& one : fields_) {
            const size_t size = size_of(one.type);
            check(H5Tinsert(type, one.name, offset, one.type));
            for (size_t row = 0; row < rows_; ++row)
                std::memcpy(&bytes[row * record_size + offset], &one.values[row * size], size);
            offset += size;
        }
        return {std::move(type), std::move(bytes)};
    }

private:
    struct Field {
        const char* name;
        Handle type;
        Bytes values;
    };

    size_t rows_;
    std::vector<Field> fields_;
};

/// A partial partition is described as one leaf and one stratum, since every turn writes the tables again.
/// Its ledger stands for its subfiles. Returns its statistics.
Statistics join_leaves(Partition& partition) {
    partition.tree = SplitTree::balanced({partition.rows});
    partition.batches.at(partition.row_map_batch) = {{partition.ledger.size, 0}};
    partition.strata = 1;
    Statistics statistics;
    for (StoredColumn& column : partition.columns) {
        for (TreeSummaries& summaries : column.summaries) summaries.nodes.resize(1);
        for (const Tally& total : column.totals) statistics[column.spec.key].push_back({total});
    }
    return statistics;
}

class DatasetLister {
public:
    DatasetLister(const StepIndex& index, const Frame& frame, const Statistics* statistics)
        : index_(index), partition_(*index.particles()), frame_(frame), statistics_(statistics) {}

    std::vector<StepDescription::Dataset> datasets(const std::string& folder) {
        const u64 particles = partition_.contents == Contents::none ? 0 : partition_.particles();
        const Box bounds = bounds_of(0);
        put("particles", H5T_NATIVE_UINT64, {}, &particles);
        put("population", H5T_NATIVE_UINT64, {}, &partition_.rows);
        put("bounds", H5T_NATIVE_DOUBLE, {2, max_axes}, std::array{bounds.low, bounds.high}.data());
        put("options", string_type(index_.options.size()), {}, index_.options.c_str());
        put_columns();
        put_subfiles(folder);
        put_tree();
        put_statistics();
        std::ranges::sort(datasets_, {}, [](const auto& dataset) { return std::string_view(dataset.name); });
        return std::move(datasets_);
    }

private:
    /// A rank that only creates the datasets has no summaries.
    Box bounds_of(size_t node) const {
        return statistics_ != nullptr ? frame_.bounds(partition_, node) : Box{};
    }

    void put(const char* name, hid_t type, const std::vector<u64>& shape, const void* values) {
        Handle space = shape.empty() ? Handle(H5Screate(H5S_SCALAR)) : simple_space(shape);
        const auto* bytes = static_cast<const std::byte*>(values);
        const size_t size = static_cast<size_t>(check(H5Sget_simple_extent_npoints(space))) * size_of(type);
        const size_t known = statistics_ == nullptr || values == nullptr ? 0 : size;
        datasets_.push_back({name,
                             Handle(H5Tcopy(type)),
                             std::move(space),
                             {bytes, bytes + known},
                             size != 0 && size <= largest_compact_size,
                             {}});
    }

    void put(const char* name, const Table& table, const std::vector<u64>& shape) {
        const auto [type, bytes] = table.records();
        put(name, type, shape, bytes.empty() ? nullptr : bytes.data());
    }

    /// One row for each component, those of the particles first and in the order of `statistics`.
    void put_columns() {
        std::vector<NamedComponent> rows = named_components(partition_);
        for (const Partition& partition : index_.partitions) {
            const std::vector<NamedComponent> others =
                &partition == &partition_ ? std::vector<NamedComponent>{} : named_components(partition);
            rows.insert(rows.end(), others.begin(), others.end());
            for (const StoredColumn& column : partition.columns) {
                if (column.spec.components.empty()) rows.push_back({column.spec.name, &column, 0});
            }
        }
        const auto total = [&](size_t row) {
            return rows[row].column->totals.empty() ? Tally{} : rows[row].column->totals[rows[row].component];
        };
        const auto known = [&](size_t row, double value) {
            return total(row).count == 0 ? not_a_number : value;
        };
        const auto precision = [&](size_t row) {
            const std::vector<Precision>& precisions = rows[row].column->coding.precisions;
            return precisions.empty() ? Precision{} : precisions[rows[row].component];
        };
        Table table(rows.size());
        table.field("name", [&](size_t row) { return rows[row].name; })
            .field("rows", [&](size_t row) { return rows[row].column->spec.rows(); })
            .field("min", [&](size_t row) { return known(row, total(row).min); })
            .field("max", [&](size_t row) { return known(row, total(row).max); })
            .field("count", [&](size_t row) { return total(row).count; })
            .field("mean", [&](size_t row) { return known(row, total(row).mean); })
            .field("variance", [&](size_t row) { return known(row, total(row).variance()); })
            .field("error_bound",
                   [&](size_t row) {
                       const double largest =
                           total(row).count == 0 ? 0 : std::max(total(row).max, -total(row).min);
                       return std::max(precision(row).bound, precision(row).share * largest);
                   })
            .field("stored_bytes",
                   [&](size_t row) { return rows[row].component == 0 ? rows[row].column->stored_bytes : 0; })
            .field("pointwise_bound", [&](size_t row) { return precision(row).share; });
        put("columns", table, {rows.size()});
    }

    void put_subfiles(const std::string& folder) {
        const SplitTree& tree = partition_.tree;
        std::vector<std::pair<const std::string*, size_t>> files;
        for (const auto& batch : partition_.batches) {
            for (size_t leaf = 0; leaf < tree.leaves() && partition_.contents != Contents::none; ++leaf) {
                files.emplace_back(&batch.first, leaf);
            }
        }
        const auto bounds = [&](size_t row) { return bounds_of(tree.node_of(files[row].second)); };
        Table table(files.size());
        table
            .field("path",
                   [&](size_t row) {
                       return partition_.is_partial()
                                  ? folder + "/" + ledger_name(partition_.ledger.id)
                                  : partition_.path_of(folder, *files[row].first, files[row].second);
                   })
            .field("leaf", [&](size_t row) { return u64{files[row].second}; })
            .field("particles", [&](size_t row) { return tree.leaf(files[row].second).count; })
            .field(
                "bytes",
                [&](size_t row) { return partition_.batches.at(*files[row].first)[files[row].second].size; })
            .field("low", [&](size_t row) { return bounds(row).low; })
            .field("high", [&](size_t row) { return bounds(row).high; });
        put("subfiles", table, {files.size()});
    }

    void put_tree() {
        const SplitTree& tree = partition_.tree;
        const auto& nodes = tree.nodes();
        Table table(nodes.size());
        table
            .field("left",
                   [&](size_t node) {
                       return nodes[node].is_leaf() ? -1 : static_cast<i64>(SplitTree::left(node));
                   })
            .field(
                "right",
                [&](size_t node) { return nodes[node].is_leaf() ? -1 : static_cast<i64>(tree.right(node)); })
            .field("leaf",
                   [&](size_t node) { return nodes[node].is_leaf() ? i64{nodes[node].first_leaf} : -1; })
            .field("particles", [&](size_t node) { return nodes[node].particles.count; })
            .field("low", [&](size_t node) { return bounds_of(node).low; })
            .field("high", [&](size_t node) { return bounds_of(node).high; });
        put("tree", table, {nodes.size()});
    }

    void put_statistics() {
        const std::vector<NamedComponent> names = named_components(partition_);
        const std::vector<Stratum> strata =
            statistics_ != nullptr ? strata_of(partition_, frame_, *statistics_) : std::vector<Stratum>{};
        Table boxes(strata.size());
        boxes.field("particles", [&](size_t row) { return strata[row].particles; })
            .field("low", [&](size_t row) { return strata[row].bounds.low; })
            .field("high", [&](size_t row) { return strata[row].bounds.high; });
        put("strata", boxes, {partition_.strata});

        std::vector<Tally> tallies(strata.size() * names.size());
        for (size_t column = 0; column < names.size() && !strata.empty(); ++column) {
            const auto found = statistics_->find(names[column].column->spec.key);
            for (size_t row = 0; found != statistics_->end() && row < strata.size(); ++row) {
                tallies[row * names.size() + column] = found->second[names[column].component][row];
            }
        }
        Table table(tallies.size());
        table.field("count", [&](size_t cell) { return tallies[cell].count; })
            .field("mean",
                   [&](size_t cell) { return tallies[cell].count == 0 ? not_a_number : tallies[cell].mean; })
            .field("variance", [&](size_t cell) {
                return tallies[cell].count == 0 ? not_a_number : tallies[cell].variance();
            });
        put("statistics", table, {partition_.strata, names.size()});
    }

    const StepIndex& index_;
    const Partition& partition_;
    const Frame& frame_;
    const Statistics* statistics_;
    std::vector<StepDescription::Dataset> datasets_;
};

/// Also cuts any soft or external link on the way there, which could lead into the application's data
/// or into another file.
std::string clear_way_to_description(hid_t root, const std::string& step) {
    std::string path = join_path(metadata_path, "./" + step);
    for (size_t end = 0; end != std::string::npos;) {
        const std::string part = path.substr(0, end = path.find('/', end + 1));
        const std::optional<Target> target = target_of(root, part);
        if (!target) break;
        if (target->is_hard) continue;
        check(H5Ldelete(root, part.c_str(), H5P_DEFAULT));
        break;
    }
    return path;
}

void write_values(const StepDescription::Dataset& dataset) {
    if (!dataset.values.empty())
        check(H5Dwrite(dataset.id, dataset.type, H5S_ALL, H5S_ALL, H5P_DEFAULT, dataset.values.data()));
}

void remove_entries(hid_t group) {
    for (const char* entry : entries) {
        if (has_link(group, entry)) check(H5Ldelete(group, entry, H5P_DEFAULT));
    }
}

} // namespace

StepDescription::StepDescription(hid_t root, const StepIndex& index, const std::string& folder,
                                 const Statistics* statistics)
    : step_(index.path) {
    const Transparent transparent;
    const Frame frame = frame_of(root, index.path, *index.particles());
    if (!index.particles()->is_partial()) {
        datasets_ = DatasetLister(index, frame, statistics).datasets(folder);
        return;
    }
    StepIndex joined = index;
    const Statistics totals = join_leaves(joined.partitions[index.particles() - index.partitions.data()]);
    datasets_ = DatasetLister(joined, frame, statistics != nullptr ? &totals : nullptr).datasets(folder);
}

void StepDescription::share(const Communicator& comm) {
    Bytes all;
    for (Dataset& dataset : datasets_) {
        if (!dataset.is_compact) continue;
        dataset.values.resize(check(H5Sget_simple_extent_npoints(dataset.space)) * size_of(dataset.type));
        all.insert(all.end(), dataset.values.begin(), dataset.values.end());
    }
    comm.broadcast_into(all);
    const std::byte* next = all.data();
    for (Dataset& dataset : datasets_) {
        if (!dataset.is_compact) continue;
        std::copy_n(next, dataset.values.size(), dataset.values.data());
        next += dataset.values.size();
    }
}

void StepDescription::create(hid_t root) {
    const Transparent transparent;
    // Tracking gives a group the newer format, which is a tenth of the size. Readers then list it in the
    // order that it was made in, so that is alphabetical.
    const Handle small_group(H5Pcreate(H5P_GROUP_CREATE));
    check(H5Pset_link_creation_order(small_group, H5P_CRT_ORDER_TRACKED));
    check(H5Pset_link_phase_change(small_group, 2 * std::size(entries), std::size(entries)));
    check(H5Pset_obj_track_times(small_group, false));
    check(H5Pset_est_link_info(small_group, std::size(entries), 8));
    const std::string path = clear_way_to_description(root, step_);
    const bool existed = has_link(root, path);
    const Handle group(existed ? H5Gopen2(root, path.c_str(), H5P_DEFAULT)
                               : H5Gcreate2(root, path.c_str(), making_parents(), small_group, H5P_DEFAULT));
    if (existed) remove_entries(group);
    check(H5Pset_est_link_info(small_group, 0, 0));
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY)); // so that the space can be reserved
    check(H5Pset_dset_no_attrs_hint(creation, true));
    check(H5Pset_obj_track_times(creation, false));
    for (Dataset& dataset : datasets_) {
        if (dataset.name == std::string_view("statistics"))
            Handle(H5Gcreate2(group, "select", H5P_DEFAULT, small_group, H5P_DEFAULT)).close();
        check(H5Pset_layout(creation, dataset.is_compact ? H5D_COMPACT : H5D_CONTIGUOUS));
        dataset.id = Handle(
            H5Dcreate2(group, dataset.name, dataset.type, dataset.space, H5P_DEFAULT, creation, H5P_DEFAULT));
        if (dataset.is_compact) write_values(dataset);
    }
}

void StepDescription::write() const {
    for (const Dataset& dataset : datasets_) {
        if (!dataset.is_compact) write_values(dataset);
    }
}

void remove_description(hid_t root, const std::string& step) {
    const Transparent transparent;
    std::string path = clear_way_to_description(root, step);
    if (!has_link(root, path)) return;
    remove_entries(Handle(H5Gopen2(root, path.c_str(), H5P_DEFAULT)));
    for (; path != "/"; path = parent_path(path)) {
        H5G_info_t info{};
        check(H5Gget_info_by_name(root, path.c_str(), &info, H5P_DEFAULT));
        if (info.nlinks != 0) return;
        check(H5Ldelete(root, path.c_str(), H5P_DEFAULT));
    }
}

} // namespace h5bat
