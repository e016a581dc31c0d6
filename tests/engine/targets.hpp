#pragma once

#include "tests/harness/catch.hpp"

#include <hwy/targets.h>

namespace h5bat::test {

/// Runs `check` once with each instruction set that Highway can use on this machine.
template <class Check>
void for_each_target(Check check) {
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
        INFO("Highway target " << hwy::TargetName(target));
        hwy::SetSupportedTargetsForTest(target);
        check();
    }
    hwy::SetSupportedTargetsForTest(0);
}

} // namespace h5bat::test
