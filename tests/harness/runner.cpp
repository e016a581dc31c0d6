#include "tests/harness/runner.hpp"

#if __has_include(<catch2/catch_session.hpp>)
#include <catch2/catch_session.hpp>
#else
#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
#endif

namespace h5bat::test {

int run_catch(int argc, const char* const* argv) {
    Catch::Session session;
    // Every rank must be in the same test. Newer releases of Catch2 shuffle them, with a seed for each
    // process.
    session.configData().runOrder = {};
    session.configData().rngSeed = 0;
#ifdef CATCH_CONFIG_RUNNER // Catch2 3 fails by itself on a tag that matches nothing
    session.configData().warnings = Catch::WarnAbout::NoTests;
#endif
    // Catch2 2 returns the number of failures, which could be mistaken for the status that means "skipped".
    return session.run(argc, argv) == 0 ? 0 : 1;
}

} // namespace h5bat::test
