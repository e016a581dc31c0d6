/// An input is a string of options. What it sets must be in range, and usable on a file's paths.

#include "vol_connector/options/options.hpp"
#include "tests/fuzz/target.hpp"

namespace h5bat::fuzz {

std::vector<Bytes> seeds() {
    return text_seeds({
        "layout=gadget; target_size=8MiB; aggregation=grid; partition_factor=2x2x1",
        "steps=/screen/*;positions=position/x,position/y,position/z;layout=openpmd",
        "box=0,0,-1e3,1,inf,1;quality=0.1:20%;where=(px > 1.34) AND not id == 7;row_order=stored",
        "\"keep=5%;error_bound=x:1e-6,px:0.1%,0.5;plain_view=off;metadata=hidden\"",
        "error_bound=rho:1% pointwise;compression=fast;filters=all",
        "background=on;max_memory=1.5 GB;threads=4;sync=on;verify=off;log=info",
        "sphere=1,2,3,0.5;periodic=10,0,1e3;where=x in (1,2) or x**y > 1",
        "index=id,halo;periodic=auto",
        "overfull_factor=2;overfull_cost=8;best_axis=on;box=\u22121,0,1,1;steps=/[a-c]?/*",
    });
}

void exercise(ByteView input) {
    const Options options = parse_options(as_text(input));
    const View& view = options.view;
    insist(0 <= view.previous_quality && view.previous_quality <= view.quality && view.quality <= 1,
           "qualities are ordered shares");
    insist(0 <= options.write.keep && options.write.keep <= 1, "keep is a share");
    for (const ErrorBound& bound : options.write.error_bounds)
        insist(bound.value >= 0, "bounds are distances");
    for (const Test& test : view.tests) {
        for (size_t axes = test.key == "box" ? test.numbers.size() / 2 : 0, axis = 0; axis < axes; ++axis)
            insist(test.numbers[axis] <= test.numbers[axes + axis], "a box is not reversed");
    }
    for (const char* path : {"/Step#1/x", "/PartType0/Coordinates", "/data/1/particles/e/position/x"}) {
        options.layout.match_column(path);
        options.layout.epoch_of(parent_path(path));
    }
    try {
        insist(with_view({}, as_text(input)).view == view, "a select path means what the options do");
    } catch (const Error& error) {
        insist(error.kind() == ErrorKind::argument, "a select path only refuses keys that are not a view's");
    }
}

} // namespace h5bat::fuzz
