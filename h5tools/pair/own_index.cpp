#include "h5tools/pair/own_index.hpp"

#include "aggregation/write/step_changes.hpp"
#include "layout/build/index_writer.hpp"
#include "layout/storage/plain_refusal.hpp"
#include "layout/storage/plain_view.hpp"
#include "vol_connector/options/options.hpp"
#include "vol_connector/steps/companions.hpp"
#include "vol_connector/steps/step_attributes.hpp"

namespace h5bat::tools {
namespace {

/// By a partition's rows, why the index in `folder` refuses it to readers without the plugin.
std::map<u64, std::string> refusals_in(const std::string& folder, const StepIndex& index) {
    const std::string path = index_path(folder);
    const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, repair::unlocked_access()));
    std::map<u64, std::string> refusals;
    for (const Partition& partition : index.partitions) {
        const Handle column(
            H5Dopen2(file, column_path(partition.columns.front().spec.key).c_str(), H5P_DEFAULT));
        if (auto cause = cause_of_refusal(column)) refusals[partition.rows] = std::move(*cause);
    }
    return refusals;
}

} // namespace

void adapt_index(hid_t root, const repair::StepFolder& step, const StepAddress& address,
                 const std::string& folder) {
    const StepIndex& index = step.stored->index();
    if (!step.is_shared && index.edition() == 0) return;
    std::map<u64, std::string> refusals = refusals_in(folder, index);
    const size_t lifted =
        std::erase_if(refusals, [](const auto& refusal) { return refusal.second == changed_since_copied; });
    if (!step.is_shared && lifted == 0) return;

    // What was lifted may have hidden another cause, and a shared step may have other neighbours here.
    const bool is_h5part = lifted == 0 || parse_options(index.options).layout.is_h5part(index.path);
    const Companions companions = companions_of_step(root, address, index);
    const auto objection = [&](const Partition& partition) {
        StepChanges causes;
        if (refusals.contains(partition.rows)) causes.no_plain_view = refusals.at(partition.rows);
        if (!is_h5part) causes.plain_view_objection = "its layout can refer to rows by number";
        if (!objection_to_reordering(companions, address, partition.rows, Reordering::for_now).empty())
            causes.accompanied.insert(partition.rows);
        return objection_to_plain_view(causes, partition);
    };
    StepExtras extras = step.stored->extras();
    std::erase_if(extras.statistics, [&](const auto& entry) { return !index.find(entry.first); });
    extras.attributes = mirror_step(root, index.path, {});
    publish_index(folder, index, extras, objection, false);
}

} // namespace h5bat::tools
