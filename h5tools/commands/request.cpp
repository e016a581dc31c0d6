#include "h5tools/commands/commands.hpp"
#include "h5tools/common/id_file.hpp"

namespace h5bat::tools {

View view_of(const Request& request) {
    View view = with_view({}, request.view).view;
    if (!request.id_file.empty()) view.ids = read_ids(request.id_file, request.id_column);
    return view;
}

void expect_free(const Request& request, const JoinedStep& step) {
    request.output.expect_free(request.file);
    if (!request.id_file.empty()) request.output.expect_free(request.id_file);
    for (const StepEntry& part : step.parts) request.output.expect_free(part.file);
}

} // namespace h5bat::tools
