#include "h5tools/common/interruption.hpp"

#include "layout/base/error.hpp"

#include <csignal>

namespace h5bat::tools {
namespace {

volatile std::sig_atomic_t noted_signal = 0;

} // namespace

void defer_interruptions() {
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        struct sigaction action{};
        if (sigaction(signal, nullptr, &action) != 0 || action.sa_handler != SIG_DFL)
            continue; // as under nohup
        action.sa_handler = [](int received) { noted_signal = received; };
        action.sa_flags = SA_RESETHAND | SA_RESTART;
        sigaction(signal, &action, nullptr);
    }
}

bool is_interrupted() {
    return noted_signal != 0;
}

void stop_if_interrupted() {
    if (noted_signal != 0) fail(ErrorKind::io, "interrupted, so the output was not written");
}

void raise_interruption() {
    if (noted_signal != 0) std::raise(noted_signal);
}

} // namespace h5bat::tools
