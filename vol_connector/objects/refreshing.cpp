#include "vol_connector/objects/refreshing.hpp"

#include <memory>

namespace h5bat {

void refresh_object(const Object& object, FunctionRef<herr_t()> under) {
    if (object.opening == nullptr) return static_cast<void>(check(under()));
    OpenFile& file = *object.file;
    if (object.column) {
        file.catch_up(object.column->step());
    } else if (object.excerpt || object.sources) {
        for (const auto& entry : file.steps()) file.catch_up(*entry.second);
    }
    // The file has no other id for a moment, but HDF5 keeps it open.
    Opening& opening = *object.opening;
    ++opening.ids;
    const herr_t result = under();
    --opening.ids;
    if (result >= 0) return;
    const std::unique_ptr<Opening, void (*)(Opening*)> forgetting(
        &opening, [](Opening* one) { forget_if_unused(*one); });
    check(result);
}

} // namespace h5bat
