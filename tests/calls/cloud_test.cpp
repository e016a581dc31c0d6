/// Reads the files that scripts/cloud.sh has written to the working directory.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

namespace h5bat::test {

TEST_CASE("Hyperslabs of the particle cloud equal those of its native twin", "[.cloud]") {
    for (const std::string writers : {"1", "3", "8"}) {
        const Handle native = open_file("native" + writers + ".h5", native_access());
        const Handle bat = open_file("bat" + writers + ".h5", bat_access());
        for (const std::string& step : link_names(native))
            for (const std::string& name : link_names(native, step)) {
                const std::string path = std::string(step).append("/").append(name);
                CAPTURE(writers, path);
                const Handle expected = open_dataset(native, path);
                const Rows mine = my_rows(shape_of(expected)[0]);
                const Handle transfer =
                    name == "x" ? collective_transfer() : Handle(H5Pcreate(H5P_DATASET_XFER));
                CHECK((read_rows(open_dataset(bat, path), mine, transfer) == read_rows(expected, mine)));
            }
    }
}

} // namespace h5bat::test
