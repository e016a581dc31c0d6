/// Ctrl-C and its like, while there is a draft to remove.
#pragma once

namespace h5bat::tools {

/// From now on the first SIGINT, SIGTERM or SIGHUP is only noted. A second one ends the process at once.
void defer_interruptions();

bool is_interrupted();

/// Fails if one has been noted. Long work calls this as it reports its progress.
void stop_if_interrupted();

/// Ends the process by the signal that was noted, if any, so that a calling script stops too.
void raise_interruption();

} // namespace h5bat::tools
