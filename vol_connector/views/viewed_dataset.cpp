#include "vol_connector/views/viewed_dataset.hpp"

#include "vol_connector/catalog/native_steps.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/objects/column_access.hpp"
#include "vol_connector/objects/virtual_sources.hpp"
#include "vol_connector/views/excerpts.hpp"
#include "vol_connector/views/file_view.hpp"
#include "vol_connector/views/ties.hpp"
#include "vol_connector/views/viewed_mapping.hpp"

#include <fmt/ranges.h>

namespace h5bat {
namespace {

/// The columns that a virtual dataset joins, if it joins one from each of the steps, all alike.
std::vector<const StoredColumn*> columns_joined_by(const Object& dataset, const FoundStep& owner) {
    const Handle space = ask_native(dataset, H5VL_DATASET_GET_SPACE);
    const std::optional<std::vector<Block>> blocks =
        blocks_of(ask_native(dataset, H5VL_DATASET_GET_DCPL), space);
    if (!blocks || blocks->size() != owner.sources.size()) return {};
    std::vector<const StoredColumn*> columns;
    for (const FoundStep::Source& source : owner.sources) {
        const Block& block = (*blocks)[columns.size()];
        const std::vector<StoredColumn>& stored = source.part->index().particles()->columns;
        const auto column =
            std::ranges::find(stored, relative_path(source.block.dataset, block.dataset),
                              [](const StoredColumn& one) { return std::optional(one.spec.name); });
        if (block.file != source.block.file || block.rows != source.block.rows || column == stored.end() ||
            column->spec.shape_with(owner.population) != shape_of(space) ||
            (!columns.empty() && column->spec.type != columns.front()->spec.type))
            return {};
        columns.push_back(&*column);
    }
    return columns;
}

class Viewing {
public:
    explicit Viewing(Object& dataset) : dataset_(dataset), own_file_(dataset, dataset.options) {}

    void apply(const Object* location, const char* name) {
        const std::string given = dataset_.path();
        if (is_own_column_at(given) && (location == nullptr || location->file == dataset_.file))
            return show_own_column(given);
        const std::string path = own_file_.own_path_to(given, dataset_);
        if (is_metadata(path) || restate(path)) return;
        if (location != nullptr && location->file && follow_link(*location, name, path)) return;
        std::shared_ptr<const FoundStep> owner;
        or_refuse([&] { owner = own_file_.step_around(path); });
        if (owner) return follow(own_file_, *owner, path, path);
        if (is_particle_column()) return show_own_column(path);
        // HDF5 opens a dataset without a name on its way along an external link, and that must go unnoticed.
        if (location == nullptr) return or_refuse([&] { look_for_other_ties(path); });
        look_for_other_ties(path);
        // An external link makes it part of the file that has the link, too.
        if (!dataset_.excerpt && location->file && location->file != dataset_.file) {
            FileView linking(*location, dataset_.options);
            const std::string link = join_path(location->path(), name);
            if (!is_safe(linking, link)) weigh_ties(linking, link);
        }
        if (is_unaffected_ && !dataset_.excerpt) tell_of_idle_view(*dataset_.file, dataset_.options->log);
    }

private:
    std::vector<u64> shape() const {
        return dataset_.column ? dataset_.column->written_shape()
                               : shape_of(ask_native(dataset_, H5VL_DATASET_GET_SPACE));
    }

    void refuse(const Error& reason) {
        dataset_.excerpt = refusal(dataset_.column ? dataset_.column->shape() : shape(), reason);
        dataset_.is_cut_by_view = own_file_.is_selective();
        if (dataset_.shown_for.empty() && dataset_.is_cut_by_view) dataset_.shown_for = "nothing";
    }
    void refuse(const std::string& reason) { refuse(Error(ErrorKind::argument, reason)); }

    /// Runs `work`. If that fails, reading the dataset will.
    void or_refuse(FunctionRef<void()> work) {
        try {
            work();
        } catch (const Error& error) {
            refuse(error);
        }
    }

    Bystander as_bystander(const std::string& path) const {
        const bool has_values =
            dataset_.column
                ? shape().front() != 0
                : check(H5Sget_simple_extent_npoints(ask_native(dataset_, H5VL_DATASET_GET_SPACE))) != 0;
        Bystander bystander = bystander_of(path, shape(), has_values, type_of_column(dataset_));
        // A virtual dataset picks rows of its sources by their numbers.
        bystander.may_number_rows |= has_values && dataset_.sources && own_file_.is_selective();
        return bystander;
    }

    /// A table that a layout describes has been restated by now, if it had to be.
    bool is_safe(const FileView& file, const std::string& path) const {
        return convention_describing(path) != nullptr ||
               is_independent(file.root(), path, dataset_.options->independent);
    }

    bool is_particle_column() const { return dataset_.column && dataset_.column->has_particles(); }

    bool is_own_column_at(const std::string& path) const {
        return is_particle_column() && !is_grid_over(shape(), shape().front()) &&
               dataset_.column->own_name().front() != '/' &&
               path == join_path(dataset_.column->step().path(), dataset_.column->own_name());
    }

    void note_shown(FileView& file, const std::string& group) {
        dataset_.shown_for = file.file() + ":" + group;
        dataset_.is_cut_by_view = file.cuts(group);
    }

    void show_own_column(const std::string& path) {
        Column& column = *dataset_.column;
        const std::string& name = column.own_name();
        if (name.starts_with('/') && own_file_.has_view())
            fail(ErrorKind::unsupported, "it was moved out of its step, so no view of that applies to it");
        // A copy of the main file keeps its own name for a step that has since been renamed.
        const bool keeps_name =
            path.ends_with("/" + name) && own_path(own_file_.root(), column.step().path()).empty();
        const std::string group =
            keeps_name ? join_path("/", path.substr(0, path.size() - name.size())) : column.step().path();
        const FoundStep owner{group, column.written_shape().front(), column.stand_in().step, {}};
        const std::shared_ptr<const Subset> subset = own_file_.subset_of(owner);
        if (!subset) return;
        note_shown(own_file_, group);
        column.show(subset->selection(0));
    }

    /// Whether it is a count or a table that has been made true of the view or refuses to be read.
    bool restate(const std::string& path) {
        const Convention* convention = convention_describing(path);
        const Handle type(H5Tcopy(type_of_column(dataset_)));
        if (convention == nullptr || !is_numeric(type) || any_names(dataset_.options->independent, path))
            return false;
        or_refuse([&] {
            Restated values = convention->restate_dataset(own_file_, path);
            if (!values) return;
            if (values->size() !=
                static_cast<u64>(check(H5Sget_simple_extent_npoints(simple_space(shape())))))
                fail(ErrorKind::argument, "it is not as long as the rest of its table");
            show(restatement(shape(), in_type(std::move(*values), type)));
        });
        return dataset_.excerpt != nullptr;
    }

    /// A soft or external link in a step may lead to a dataset that is elsewhere.
    bool follow_link(const Object& location, const char* name, const std::string& target) {
        FileView file(location, dataset_.options);
        std::shared_ptr<const FoundStep> owner;
        or_refuse([&] { owner = file.step_on_way_to(location, name); });
        if (!owner || !has_entry_for_each(shape(), std::max<u64>(1, owner->population))) return false;
        follow(file, *owner, join_path(location.path(), name), location.file == dataset_.file ? target : "");
        return true;
    }

    /// It was opened by `path`, and is at `target` in that file, or is in another.
    void follow(FileView& file, const FoundStep& owner, const std::string& path, const std::string& target) {
        const std::vector<u64> written = shape();
        const u64 population = owner.population;
        const bool is_own = is_particle_column() && owner.address == dataset_.column->stand_in().step;
        const StepRows rows = file.rows_of(owner);
        std::vector<std::string> independent = rows.independent;
        std::ranges::copy(dataset_.options->independent, std::back_inserter(independent));
        const auto is_vouched = [&](const std::string& name) {
            return convention_describing(name) != nullptr || is_independent(file.root(), name, {});
        };
        if (!is_own && (is_vouched(path) || is_vouched(target) || any_names(independent, path))) return;
        // Beside one particle, any short list could be its flattened vector.
        if (population == 0 || !has_entry_for_each(written, population) ||
            (population == 1 && written.front() != 1)) {
            if (any_covers(independent, path)) return;
            if (!written.empty()) file.expect_no_native_step(owner.group, population);
            return or_refuse([&] {
                expect_no_columns_behind();
                expect_no_tie_within(file, as_bystander(path), rows);
            });
        }
        const size_t axis = written.front() == population ? 0 : 1;
        const std::shared_ptr<const Subset> subset = file.subset_of(owner);
        if (!subset && rows.has_lost_rows && !is_own && !dataset_.sources) {
            refuse(fmt::format(
                "it has values for each particle of {}, whose written order row_order=stored has lost",
                owner.group));
        }
        if (!subset) return;
        note_shown(file, owner.group);
        // One that was renamed without the plugin is hidden from the query, and follows as a native one does.
        if (is_own && !is_grid_over(written, population) &&
            subset->selection(0)->partition().find(dataset_.column->stand_in().key) != nullptr)
            return dataset_.column->show(subset->selection(0));
        if (is_grid_over(written, population))
            return refuse(fmt::format("it is as wide as it is long, as a mesh over the rows of {} would be",
                                      owner.group));
        if (axis == 1 && written.size() != 2) {
            return refuse(fmt::format(
                "its shape of {} suggests values for each of the {} particles of {}, but not which "
                "are whose, so it cannot follow a view or a sample",
                fmt::join(written, " x "), population, owner.group));
        }
        if (dataset_.column && dataset_.column->shape() != written)
            return refuse(fmt::format("it is a sample of another step, and does not match the rows of {}",
                                      owner.group));
        std::vector<const StoredColumn*> columns;
        if (dataset_.sources && axis == 0) columns = columns_joined_by(dataset_, owner);
        show(columns.empty() ? follower(subset, written, axis) : joined_column(subset, std::move(columns)));
    }

    /// A writer may still fill in what stayed native in a sample, and needs it as it was written.
    void show(std::unique_ptr<Excerpt> excerpt) {
        if (own_file_.has_view() || !dataset_.file->access().writable) {
            dataset_.excerpt = std::move(excerpt);
        } else {
            refuse("it goes by all the rows of a step of which keep= left a sample; open the file read-only "
                   "to read it");
        }
    }

    void expect_no_columns_behind() const {
        if (!dataset_.sources || dataset_.options->view.selects_all() ||
            !dataset_.sources->has_column_behind(dataset_))
            return;
        fail(ErrorKind::argument,
             "it is a virtual dataset over particle columns, and no view can follow it, since "
             "it does not join whole columns of its own name; read it without box, where or quality");
    }

    /// For a dataset that is in no step.
    void look_for_other_ties(const std::string& path) {
        const bool is_selective = own_file_.is_selective();
        const bool may_matter =
            is_selective || dataset_.file->has_lost_rows() || dataset_.file->has_virtual_stand_ins();
        if (dataset_.excerpt || !may_matter || is_safe(own_file_, path)) return;
        // A reader may go by its length alone, so it is opening that fails.
        if (is_selective && !dataset_.column &&
            !(dataset_.sources && dataset_.sources->has_column_behind(dataset_))) {
            const std::optional<std::string> step = native_step_of(own_file_.root(), dataset_.options->layout,
                                                                   path, shape(), type_of_column(dataset_));
            if (step && own_file_.cuts(*step)) fail_for_native_step(*step);
            if (step) return; // species= leaves it whole
        }
        or_refuse([&] { expect_no_columns_behind(); });
        if (!dataset_.excerpt) weigh_ties(own_file_, path);
    }

    void weigh_ties(FileView& file, const std::string& path) {
        or_refuse([&] { is_unaffected_ = !expect_no_ties(file, as_bystander(path)) && file.is_selective(); });
    }

    Object& dataset_;
    FileView own_file_;
    bool is_unaffected_ = false; ///< The view has nothing to choose among in its file.
};

/// This is all that an ordinary read pays.
bool may_be_cut(const Object& dataset, const Object* location) {
    if (dataset.options->has_view()) return true;
    if (location != nullptr && location->file && location->file != dataset.file &&
        location->file->has_lost_rows())
        return true;
    if (dataset.column) { // one that is not committed yet has no name in its step, and no sample to follow
        return dataset.column->is_sample() ||
               (dataset.file->version() >= version_with_followers && !dataset.column->has_particles() &&
                !dataset.column->own_name().empty());
    }
    if (dataset.file->access().writable) return dataset.file->version() >= version_with_followers;
    return dataset.file->has_note() || dataset.sources || convention_describing(dataset.path()) != nullptr;
}

} // namespace

bool prepare_sources(Object& dataset) {
    const std::optional<View> view = mapped_view(dataset);
    std::shared_ptr<Options> options;
    if (view) {
        options = std::make_shared<Options>(as_written(*dataset.options));
        options->as_written = false;
        options->view = *view;
    }
    dataset.sources->open_with(options, [](Object& source) { apply_view(source); });
    if (view && !dataset.options->view.selects_all() && dataset.options->view != *view) {
        dataset.excerpt = refusal(
            shape_of(ask_native(dataset, H5VL_DATASET_GET_SPACE)),
            {ErrorKind::argument,
             "it maps the rows of another view or of a sample; read it without box, where or quality"});
    }
    return view.has_value();
}

void apply_view(Object& dataset, const Object* location, const char* name) {
    if (Transparent::active() || (dataset.sources && prepare_sources(dataset)) ||
        dataset.options->as_written || !may_be_cut(dataset, location))
        return;
    if (location != nullptr && location->excerpt && name != nullptr && std::string_view(name) == ".")
        return dataset.show_like(*location);
    const QuietErrors quiet;
    const StandardArithmetic arithmetic;
    about(dataset.file->access().name,
          [&] { Viewing(dataset).apply(name != nullptr ? location : nullptr, name); });
}

} // namespace h5bat
