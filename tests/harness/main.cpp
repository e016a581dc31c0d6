#include "tests/harness/runner.hpp"

int main(int argc, char** argv) {
    return h5bat::test::run_catch(argc, argv);
}
