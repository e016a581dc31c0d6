#pragma once

#include "vol_connector/catalog/found_step.hpp"
#include "vol_connector/objects/object.hpp"
#include "vol_connector/views/excerpts.hpp"

namespace h5bat {

/// What other datasets may depend on in a step.
struct StepRows {
    std::string group;
    u64 population = 0;
    u64 kept = 0;                         ///< Fewer, in a sample.
    bool has_lost_rows = false;           ///< It is a sample, or in stored order.
    std::vector<std::string> independent; ///< What its writer knew not to depend on it.
};

/// What views have found out about a file that is open only to read.
struct ViewCache {
    std::map<std::pair<std::string, Search>, std::shared_ptr<const FoundStep>> found; ///< By group.
    std::map<std::string, std::pair<View, std::shared_ptr<const Subset>>> joined;
    std::optional<std::pair<std::optional<View>, std::vector<std::string>>>
        hidden;                                  ///< Links, and by which view.
    std::map<bool, std::vector<StepRows>> steps; ///< All of them, by whether the search was thorough.
    std::set<std::string> species;               ///< Names that have been found in the file.
};

/// Null if the file can change.
ViewCache* cache_of(OpenFile& file);

/// One file under one reader's options, for the length of one call. The connector is transparent meanwhile.
class FileView final : public Census {
public:
    /// The file is that of `object`.
    FileView(const Object& object, std::shared_ptr<const Options> options);
    FileView(std::unique_ptr<MainFile> file, std::shared_ptr<const Options> options);

    /// The path by hard links of a group. Empty if it has none in this file.
    std::string own_path_to(const std::string& given, const Object& object) const;

    /// The nearest step that the link at `path` is in. Null if there is none.
    std::shared_ptr<const FoundStep> step_around(const std::string& path);

    /// The last step that the way to `name` from `location` leads through, whatever links it takes after
    /// that.
    std::shared_ptr<const FoundStep> step_on_way_to(const Object& location, const char* name);

    /// Null if the step is left whole.
    std::shared_ptr<const Subset> subset_of(const FoundStep& owner);

    /// Whether the view can leave out particles of the step that is `group`.
    bool cuts(const std::string& group) { return is_selective() && applies_to(group); }

    /// Fails if the view cuts `group`, and that has particles of which none is in subfiles. The columns that
    /// it does have are of `indexed` rows.
    void expect_no_native_step(const std::string& group, u64 indexed);

    StepRows rows_of(const FoundStep& owner);

    /// Those of the file's first steps.
    std::vector<StepRows> rows_of_steps(size_t most = SIZE_MAX);

    OpenFile& open_file() const { return *file_; }

    hid_t root() const override { return root_; }
    const std::string& file() const override { return file_->folder().main_file(); }
    bool has_view() const override { return options_->has_view(); }
    bool is_selective() const override { return !options_->view.selects_all(); }
    std::shared_ptr<const Remnant> remnant_of(const std::string& group) override;
    bool misses(const std::string& group) override;
    Handle open_written(const std::string& path) override;
    Handle open_viewed(const std::string& path) override;
    std::optional<long double> known_sum(const std::string& path) override;
    std::optional<Numbers> ask(const std::string& file, std::string_view topic,
                               FunctionRef<Numbers(Census&)> question) override;

private:
    std::shared_ptr<const FoundStep> step_in(const std::string& group);
    bool applies_to(const std::string& group);
    Parts steps_of(const FoundStep& owner);
    void expect_species(const std::string& name, const std::string& group);
    std::shared_ptr<const Subset> select(const FoundStep& owner, const View& view, bool is_viewed);
    Handle open_with(const std::string& path, std::shared_ptr<const Options> options);

    Transparent transparent_;
    std::shared_ptr<OpenFile> file_;
    std::shared_ptr<const Options> options_;
    std::unique_ptr<MainFile> main_file_;
    hid_t root_;
    bool is_in_subfiles_; ///< The file has steps there, or is one of a snapshot that has.
};

} // namespace h5bat
