#include "vol_connector/files/run_notice.hpp"

namespace h5bat {
namespace {

struct Notice {
    bool settled = false;
    std::string reason;
    LogLevel level = LogLevel::warn;
};

/// Never destroyed, as it is given after the static destructors have run.
Notice& notice() {
    static auto* instance = new Notice;
    return *instance;
}

} // namespace

void note_rerouted() {
    notice().settled = true;
}

void note_not_rerouted(const std::string& reason, LogLevel level) {
    if (notice().reason.empty()) notice() = {notice().settled, reason, level};
}

void give_run_notice() {
    if (notice().settled || notice().reason.empty()) return;
    notice().settled = true;
    log(notice().level, LogLevel::warn, "nothing was rerouted to subfiles in this run: " + notice().reason);
}

} // namespace h5bat
