#pragma once

namespace h5bat::test {

/// Runs the test cases that the command line selects, and returns the exit status.
int run_catch(int argc, const char* const* argv);

} // namespace h5bat::test
