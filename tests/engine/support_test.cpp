#include "layout/base/archive.hpp"
#include "layout/base/bit_pack.hpp"
#include "layout/base/random.hpp"
#include "layout/base/runs.hpp"
#include "layout/format/container.hpp"
#include "layout/system/block_writer.hpp"
#include "layout/system/buffer.hpp"
#include "layout/system/paged_file.hpp"
#include "layout/system/workers.hpp"
#include "layout/tree/permute.hpp"
#include "layout/tree/split_tree.hpp"
#include "tests/harness/catch.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <numeric>
#include <set>
#include <thread>

using namespace h5bat;

namespace {

Runs random_runs(Random& random) {
    Runs runs(random.below(12));
    for (Run& run : runs) run = {random.below(200), random.below(15)};
    return runs;
}

std::set<u64> members(const Runs& runs) {
    std::set<u64> all;
    for (const Run& run : runs) {
        for (u64 member = run.first; member < run.end(); ++member) all.insert(member);
    }
    return all;
}

} // namespace

TEST_CASE("Sets of runs behave like sets of numbers") {
    Random random(1);
    for (int trial = 0; trial < 300; ++trial) {
        const Runs any = random_runs(random);
        const Runs set = as_set(any);
        const Runs removed = as_set(random_runs(random));
        std::set<u64> expected = members(any);
        REQUIRE(members(set) == expected);
        REQUIRE(total_count(set) == expected.size());

        const Runs cover = covering(set, 3);
        const std::set<u64> covered = members(cover);
        REQUIRE(cover.size() <= 3);
        REQUIRE(std::includes(covered.begin(), covered.end(), expected.begin(), expected.end()));

        std::set<u64> rows;
        for (const u64 cell : expected) rows.insert(cell / 3);
        REQUIRE(members(rows_of_cells(set, 3)) == rows);

        const PackedRuns packed(set);
        u64 position = 0;
        for (const u64 member : expected) REQUIRE(packed.at(position++) == member);

        for (const u64 member : members(removed)) expected.erase(member);
        REQUIRE(members(difference(set, removed)) == expected);
    }
}

TEST_CASE("Any slice of a set of slots lists and gathers what a plain list does") {
    Random random(3);
    std::vector<u32> numbers(100'000);
    std::iota(numbers.begin(), numbers.end(), 0);
    for (int trial = 0; trial < 100; ++trial) {
        SlotSet set;
        std::vector<u32> expected;
        for (u64 first = 0, left = random.below(300); left != 0; --left, first += 64) {
            const u64 any = random.next();
            const u64 mask =
                std::array{any, any & mix(any) & mix(~any), ~u64{0}, u64{0}, u64{0xff0}}[random.below(5)];
            mask == ~u64{0} ? set.add({first, 64}) : set.add(first, mask);
            for (u32 bit = 0; bit < 64; ++bit) {
                if ((mask >> bit & 1) != 0) expected.push_back(static_cast<u32>(first + bit));
            }
        }
        REQUIRE(set.count() == expected.size());
        const u64 first = random.below(expected.size() + 1);
        const u64 count = random.below(expected.size() - first + 1);
        expected = {expected.data() + first, expected.data() + first + count};

        SlotSet slice;
        slice.add(set, {first, count});
        std::vector<u32> listed;
        slice.for_each([&](u32 slot) { listed.push_back(slot); });
        REQUIRE(listed == expected);
        std::vector<u32> gathered(slice.count());
        gather(std::as_bytes(std::span(numbers)).data(), 0, sizeof(u32), slice.patches(),
               std::as_writable_bytes(std::span(gathered)).data());
        REQUIRE(gathered == expected);

        const u32 start = expected.empty() ? 0 : expected.front();
        std::vector<u32> from_window(slice.count());
        gather(std::as_bytes(std::span(numbers).subspan(start)).data(), start, sizeof(u32), slice.patches(),
               std::as_writable_bytes(std::span(from_window)).data());
        REQUIRE(from_window == expected);
    }
}

TEST_CASE("Scattered bytes are read, until all of them have been used often") {
    const MemoryFile memory;
    File(memory.path(), File::Mode::write).write_at(0, Bytes(mib, std::byte{3}));
    PagedFile file(memory.path());
    const auto is_mapped = [&](Run range) {
        PagedFile::Way way{};
        file.plan({&range, 1}, &way);
        return file.mapped(range, way) != nullptr;
    };
    for (int increment = 0; increment < 10; ++increment) CHECK_FALSE(is_mapped({100, 100 * kib}));
    for (int use = 0; use < 1000; ++use) is_mapped({100, 100 * kib});
    CHECK(is_mapped({0, 90 * kib}));
    CHECK_FALSE(is_mapped({100, 900 * kib}));
    file.unmap();
    CHECK(file.bytes()[200] == std::byte{3});
}

TEST_CASE("A displaced read gives the file's bytes, and touches nothing around them") {
    Random random(9);
    Bytes stored(2 * mib + 500);
    for (std::byte& byte : stored) byte = static_cast<std::byte>(random.next());
    const MemoryFile memory;
    File(memory.path(), File::Mode::write).write_at(0, stored);
    const File file(memory.path(), File::Mode::read);

    const u64 size = GENERATE(as<u64>{}, 0, 1, 63, 64, 65, 129, mib, mib + 64, mib + 65, 2 * mib + 500);
    const u64 offset = stored.size() - size;
    Bytes expected(size + 200, std::byte{7});
    Bytes got = expected;
    std::copy_n(stored.data() + offset, size, expected.data() + 100);
    read_displaced(file, offset, {got.data() + 100, size});
    CHECK((got == expected));
    CHECK_THROWS(read_displaced(file, offset, {got.data(), size + 1}));
}

TEST_CASE("Pieces given in any order on two threads make the file, and nothing around it changes") {
    Random random(4);
    Bytes expected(5 * BlockWriter::block_size);
    for (std::byte& byte : expected) byte = static_cast<std::byte>(random.next());
    const Run stretch{1000, expected.size() - 3000};
    Runs pieces;
    for (u64 at = stretch.first; at < stretch.end(); at = pieces.back().end()) {
        const u64 size = pieces.size() == 3 ? 2 * BlockWriter::block_size : 1 + random.below(300'000);
        pieces.push_back({at, std::min(size, stretch.end() - at)});
    }
    for (Run& piece : pieces) std::swap(piece, pieces[random.below(pieces.size())]);

    const MemoryFile memory;
    const File file(memory.path(), File::Mode::write);
    file.write_at(0, ByteView(expected).first(stretch.first));
    file.write_at(stretch.end(), ByteView(expected).subspan(stretch.end()));
    BlockWriter writer(file, stretch);
    Workers(2).for_each(pieces.size(), [&](size_t at) {
        writer.write_at(pieces[at].first, ByteView(expected).subspan(pieces[at].first, pieces[at].count));
    });
    CHECK(std::ranges::equal(MappedFile(memory.path()).bytes(), expected));
}

TEST_CASE("Packed integers of every width come back") {
    Random random(2);
    for (unsigned width = 0; width <= widest_packed; ++width) {
        std::vector<u64> values(1 + random.below(70));
        for (u64& value : values) value = random.next() & ((u64{1} << width) - 1);
        Bytes packed(packed_size(values.size(), width) + packing_slack);
        pack(values.size(), width, packed.data(), [&](size_t at) { return values[at]; });
        std::vector<u64> back(values.size());
        for (size_t at = 0; at < values.size(); ++at) back[at] = unpack(packed.data(), at * width, width);
        REQUIRE(back == values);
    }
}

TEST_CASE("A record comes back whole, and every prefix of it is refused") {
    using Record = std::map<std::string, Runs>;
    const Record record{{"", {}}, {"rows", {{1, 2}, {u64{1} << 40, 7}}}};
    const Bytes bytes = serialise(record);
    CHECK(deserialise<Record>(bytes) == record);
    for (size_t size = 0; size < bytes.size(); ++size)
        CHECK_THROWS_AS(deserialise<Record>(ByteView(bytes).first(size)), Error);
}

TEST_CASE("A tree counts particles past 32 bits, and refuses a shape that is not a tree") {
    const u64 large = u64{3} << 32;
    const SplitTree tree({3, 1, 2, 1, 1}, {large, 5, large});
    CHECK(tree.particles() == 2 * large + 5);
    CHECK(tree.leaf_holding(large + 4) == 1);
    CHECK(tree.leaf_holding(large + 5) == 2);
    CHECK_THROWS_AS(SplitTree({3, 1, 1, 1, 1}, {1, 1, 1}), Error);
    CHECK_THROWS_AS(SplitTree({3, 2, 2, 1, 1}, {1, 1, 1}), Error);
}

TEST_CASE("A subfile in the place of an index is not taken for a file of a later release") {
    CHECK_THROWS_WITH(expect_kind(signature_of(ContainerKind::subfile), ContainerKind::index),
                      test::mentions("the wrong kind of file"));
}

TEST_CASE("A request for more memory than there can be is an error") {
    CHECK_THROWS_WITH(Buffer(size_t{1} << 62), test::mentions("out of memory"));
}

TEST_CASE("A child of fork() can use buffers, whatever the parent's other threads were doing") {
    trim_buffer_pool();
    const std::jthread busy([](const std::stop_token& stop) {
        while (!stop.stop_requested()) trim_buffer_pool();
    });
    for (int attempt = 0; attempt < 50; ++attempt) {
        const pid_t child = fork();
        if (child == 0) {
            alarm(10);
            trim_buffer_pool();
            _exit(0);
        }
        int status = -1;
        waitpid(child, &status, 0);
        REQUIRE(status == 0);
    }
}
