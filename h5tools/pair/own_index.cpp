#include "h5tools/pair/own_index.hpp"

#include "layout/build/index_writer.hpp"
#include "vol_connector/commit/step_attributes.hpp"

namespace h5bat::tools {

void adapt_index(hid_t root, const repair::StepFolder& step, const std::string& folder,
                 bool has_virtual_stand_ins) {
    if (!step.is_shared && !has_virtual_stand_ins) return;
    const StepIndex& index = step.stored->index();
    StepExtras extras = step.stored->extras();
    std::erase_if(extras.statistics, [&](const auto& entry) { return !index.find(entry.first); });
    extras.attributes = mirror_step(root, index.path, {});
    publish_index(folder, index, extras, false,
                  has_virtual_stand_ins ? std::optional(VirtualStandIns{}) : std::nullopt);
}

} // namespace h5bat::tools
