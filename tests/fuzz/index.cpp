/// An input's first byte chooses a part of a step's index, and the rest takes that part's place. The
/// checksums are then mended, except for the header, which has none.

#include "layout/base/checksum.hpp"
#include "layout/base/random.hpp"
#include "layout/format/ledger.hpp"
#include "tests/fuzz/specimen.hpp"

namespace h5bat::fuzz {
namespace {

enum Part : u8 { index_record, statistics, header, ledger_entry, parts };

std::string index_path() {
    return fmt::format("{}/{}", Specimen::get().folder, index_name);
}

const Bytes& original() {
    static const Bytes file = test::load(index_path());
    return file;
}

/// Makes the step partial, with a ledger that has just that entry.
void give_ledger(StepIndex& index, ByteView entry) {
    Bytes file = signature_of(ContainerKind::ledger);
    const Bytes record = serialise(Bytes(entry.begin(), entry.end()));
    file.insert(file.end(), record.begin(), record.end());
    Partition& partition = index.partitions.front();
    partition.ledger = {"0123456789abcdef", file.size(), 1, derive_seed(0, checksum(entry))};
    test::save(Specimen::get().folder + "/" + ledger_name(partition.ledger.id), file);
    partition.spatial = false;
    partition.row_map_batch = partition.ledger.id + partial_mark;
    for (StoredColumn& column : partition.columns) column.batch = partition.row_map_batch;
    index = without_partial_leaves(std::move(index));
}

void save_with(int part, ByteView bytes) {
    Bytes whole = original();
    if (part == header) {
        std::copy_n(bytes.begin(), std::min(bytes.size(), test::ContainerHeader::size), whole.begin());
        return test::save(index_path(), whole);
    }
    test::Forgery file(std::move(whole));
    if (part == index_record) {
        file.save_as(index_path(), bytes);
        return;
    }
    auto directory = deserialise<IndexDirectory>(file.directory());
    if (part == ledger_entry) give_ledger(directory.index, bytes);
    if (part == statistics) directory.statistics = file.append_section(bytes);
    file.save_as(index_path(), serialise(directory));
}

} // namespace

std::vector<Bytes> seeds() {
    const test::Forgery file(original());
    auto directory = deserialise<IndexDirectory>(file.directory());
    std::vector<Bytes> inputs{prefixed({index_record}, file.directory()),
                              prefixed({statistics}, file.bytes(directory.statistics)),
                              prefixed({header}, file.bytes(0, test::ContainerHeader::size))};
    LedgerEntry entry{{10, 100}, {1, 1}, {}};
    for (const StoredColumn& column : directory.index.partitions.front().columns)
        entry.columns[column.spec.key].resize(column.spec.components.size());
    inputs.push_back(prefixed({ledger_entry}, serialise(entry)));
    // Other valid steps, which no small mutation reaches: one with an unwritten column, and a sample.
    Partition& partition = directory.index.partitions.front();
    partition.columns[1] = {partition.columns[1].spec};
    inputs.push_back(prefixed({index_record}, serialise(directory)));
    partition.contents = Contents::sample;
    partition.row_map_batch.clear();
    partition.rows *= 10;
    for (StoredColumn& column : partition.columns) column.spec.shape.front() = partition.rows;
    inputs.push_back(prefixed({index_record}, serialise(directory)));
    return inputs;
}

void exercise(ByteView input) {
    const int part = take_byte(input) % parts;
    save_with(part, input);
    const std::shared_ptr<StoredStep> step = StoredStep::open(Specimen::get().folder);
    if (part != statistics && part != ledger_entry) read_everything(step);
    const StepExtras extras = step->extras();
    for (const Partition& partition : step->index().partitions)
        strata_of(partition, Frame::plain(partition), extras.statistics);
}

} // namespace h5bat::fuzz
