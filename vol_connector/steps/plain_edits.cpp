#include "vol_connector/steps/plain_edits.hpp"

#include "vol_connector/layouts/numbers.hpp"

namespace h5bat {

std::string objection_to_stranger(const StepAddress& step, const std::optional<std::string>& file_id) {
    const bool is_virtual = !step.folder.empty(); // those have always been read wherever they are
    if (is_virtual || file_id == step.file_id || file_id == "") return {};
    return fmt::format(
        "it was copied from another file without the plugin, which copies no particles; copy it "
        "again with HDF5_VOL_CONNECTOR=bat{}",
        file_id ? "" : ", or if this file's writer died, run h5bat recover");
}

std::shared_ptr<StoredStep> as_in_group(hid_t location, const std::string& group, const StepAddress& address,
                                        const std::shared_ptr<StoredStep>& step) {
    const Transparent transparent;
    const Partition* particles = step->index().particles();
    std::vector<std::string> gone;
    for (size_t at = 0; particles != nullptr && at < particles->columns.size(); ++at) {
        const ColumnSpec& spec = particles->columns[at].spec;
        const std::string path = fmt::format("{}/{}", group, spec.name);
        if (spec.name.starts_with('/')) continue;
        if (!has_object(location, path)) {
            gone.push_back(spec.key);
        } else if (stand_in_at(location, path) != StandIn{address, spec.key}) {
            fail(ErrorKind::argument,
                 "its column {} was replaced without the plugin, so the step's index no longer describes it; "
                 "h5bat convert makes a file that can be queried",
                 spec.name);
        }
    }
    if (!gone.empty() && gone.size() == particles->columns.size())
        fail(ErrorKind::argument,
             "its columns were renamed without the plugin; h5bat convert makes a file that can be queried");
    return gone.empty() ? step : step->with_hidden(gone);
}

} // namespace h5bat
