#include "aggregation/write/coding_choice.hpp"

#include "layout/codec/block_codec.hpp"

namespace h5bat {

Coding choose_coding(const ColumnSpec& spec, const Partition& partition, std::vector<Precision> precisions,
                     const Coding* kept, Compression compression, std::span<const ErrorBound> bounds) {
    Coding coding{Encoding::raw, std::move(precisions)};
    coding.precisions.resize(spec.components.size());
    for (size_t index = 0; kept != nullptr && index < coding.precisions.size(); ++index)
        coding.precisions[index] = coding.precisions[index].with(kept->precisions[index]);

    const bool has_filters = !spec.creation.filters.empty();
    const bool has_integers = !std::ranges::all_of(spec.components, &Component::is_float);
    // The application's filters keep a step readable without the plugin, unless a bound has ended that.
    const bool has_bounds =
        has_filters
            ? std::ranges::any_of(partition.columns,
                                  [&](const StoredColumn& other) { return is_bounded(other.spec, bounds); })
            : !bounds.empty();
    const bool is_coded = compression != Compression::with_bounds || coding.lossy() ||
                          is_bounded(spec, bounds) || (has_bounds && has_integers);
    const bool can_pack =
        spec.row_size() <= BlockCodec::widest_row &&
        std::ranges::none_of(coding.precisions, [](const Precision& one) { return one.share > 0; });
    if (spec.creation.has_other_filters()) {
        coding.encoding = Encoding::predicted;
    } else if (is_coded) {
        coding.encoding =
            compression == Compression::fast && can_pack ? Encoding::packed : Encoding::predicted;
    } else if (has_filters) {
        coding.encoding = Encoding::filtered;
    }
    return coding;
}

} // namespace h5bat
