/// Subfiles and indexes that are not what was written, by accident or by design.

#include "layout/format/step_index.hpp"
#include "tests/harness/catch.hpp"
#include "tests/reliability/forgery.hpp"
#include "tests/reliability/history.hpp"

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

/// The offset of one byte in each part of a container, by the part's name.
std::map<std::string, u64> parts_of(const std::string& path) {
    const Forgery file(load(path));
    const ContainerHeader& header = file.header();
    std::map<std::string, u64> parts{{"directory", header.sections_offset + header.sections_size + 9},
                                     {"HDF5's superblock", (path.ends_with(index_name) ? 512 : 4096) + 20}};
    for (u64 field = 0; field < ContainerHeader::size; field += 4)
        parts["header " + std::to_string(field)] = field;
    const auto add = [&](const std::string& name, const Section& section) {
        if (section.size != 0) parts[name] = header.sections_offset + section.offset + section.size / 2;
    };
    if (path.ends_with(index_name)) {
        const auto directory = deserialise<IndexDirectory>(file.directory());
        add("statistics", directory.statistics);
        add("attributes", directory.attributes);
        return parts;
    }
    const auto directory = deserialise<SubfileDirectory>(file.directory());
    add("row map slots", directory.row_map.slots);
    add("row map blocks", directory.row_map.blocks);
    add("row map gaps", directory.row_map.gaps);
    add("pieces of ranks", directory.savings.ranks.pieces);
    add("ranks", directory.savings.ranks.coded);
    for (const auto& [key, trend] : directory.savings.trends) add("trend of " + key, trend.knots);
    for (const IdMapSections& map : directory.id_maps) {
        add("id map blocks", map.blocks);
        add("id map offsets", map.offsets);
    }
    for (const auto& [key, column] : directory.columns) {
        add("block list of " + key, column.blocks);
        add("tree of " + key, column.components.at(0).index);
        add("nodes of " + key, column.components.at(0).nodes);
        const DataBlock block = deserialise<std::vector<DataBlock>>(file.bytes(column.blocks)).at(0);
        parts["data of " + key] = block.offset + block.size / 2;
    }
    return parts;
}

/// A read gives what it did before, or an error that names the damaged file.
void check_read(const std::string& path, const std::string& options, const History& truth,
                const fs::path& victim) {
    try {
        const History found = read_run(path, options);
        CHECK((found == truth));
    } catch (const std::runtime_error& error) {
        CHECK_THAT(error.what(), mentions(victim.filename()));
    }
}

TEST_CASE("Verify names a file with one wrong bit in any part, and no read is misled", "[damage]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    write_run(path, 1,
              small_options +
                  std::string(GENERATE("", ";error_bound=1e-3", ";error_bound=1e-3;compression=fast")));
    const std::string whole = "verify=on;log=off";
    const std::string view = whole + ";where=px<0.4;box=0.1,0,0,0.9,1,0.8";
    const History all = read_run(path, whole);
    const History some = read_run(path, view);
    const std::string victim = subfiles_of(path, GENERATE(".bat", ".h5")).front();
    const Bytes healthy = load(victim);
    for (const auto& part : parts_of(victim)) {
        CAPTURE(victim, part.first);
        Bytes bytes = healthy;
        bytes.at(part.second) ^= std::byte{8};
        save(victim, bytes);
        const VerifyReport report = verify(path);
        REQUIRE(report.damage.size() == 1);
        CHECK(report.damage.front().file == victim);
        check_read(path, whole, all, victim);
        check_read(path, view, some, victim);
    }
}

TEST_CASE("Verify names every missing, short or exchanged subfile", "[damage]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    write_run(path, 3);
    const std::vector<fs::path> subfiles = subfiles_of(path);
    fs::remove(subfiles.at(0));
    fs::resize_file(subfiles.at(2), fs::file_size(subfiles.at(2)) - 1);
    save(subfiles.at(4), load(subfiles.at(5)));
    CHECK(verify(path).damage.size() == 3);
    CHECK_THAT(damage_in(path), mentions(subfiles[0]) && mentions(subfiles[2]) && mentions(subfiles[4]));
    CHECK(recover(path).lost.size() == 3);
}

TEST_CASE("A rewrite does not put fresh checksums on damaged data", "[damage]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    write_run(path, 1);
    const std::string victim = subfiles_of(path).front();
    const Bytes healthy = load(victim);
    Bytes bytes = healthy;
    bytes.at(parts_of(victim).lower_bound("data of px")->second) ^= std::byte{1};
    save(victim, bytes);
    const Handle file = open_file(path, bat_access(small_options), H5F_ACC_RDWR);
    write_rows(open_dataset(file, "Step#0/x"), {0, 1}, {0.5});
    CHECK_THAT(failure_of(H5Fflush(file, H5F_SCOPE_LOCAL)), mentions("checksum"));
    save(victim, healthy);
}

/// A run of one step in `inner`, and beside that folder things that must never change.
struct Enclosure {
    Enclosure() {
        fs::create_directories(scratch / "inner");
        write_run(path, 1);
        step = subfiles_of(path).front().parent_path();
        fs::copy(path + ".bat", scratch / "outer.bat", fs::copy_options::recursive);
        outer_step = scratch.path() / "outer.bat" / step.parent_path().filename() / step.filename();
        save(outer_step / "0123456789abcdef-00000.bat", Bytes(9)); // it would pass for a leftover
        create_group(create_file(scratch / "outer.h5", native_access()), "Step#0").close();
    }

    void forge_index(const std::function<void(StepIndex&)>& edit) const {
        Forgery file(load(step / index_name));
        auto directory = deserialise<IndexDirectory>(file.directory());
        edit(directory.index);
        file.save_as(step / index_name, serialise(directory));
    }

    /// Does all that writes or deletes, with whatever success, and returns what that changed outside.
    std::string trespasses() const {
        std::string changed;
        const auto outside = [&] {
            std::map<std::string, Bytes> files;
            for (const auto& entry : fs::recursive_directory_iterator(scratch.path())) {
                if (entry.is_regular_file() && !entry.path().string().starts_with(scratch / "inner"))
                    files[entry.path()] = load(entry.path());
            }
            return files;
        };
        const auto before = outside();
        const auto edit = [&](const std::function<void(hid_t)>& change) {
            const hid_t file = open_file(path, bat_access(small_options), H5F_ACC_RDWR).release();
            change(file);
            H5Fclose(file);
        };
        const std::map<std::string, std::function<void()>> actions{
            {"1 recover", [&] { recover(path); }},
            {"2 rewrite",
             [&] { edit([](hid_t file) { write_rows(open_dataset(file, "Step#0/x"), {0, 1}, {0.5}); }); }},
            {"3 add",
             [&] { edit([](hid_t file) { write_column(file, "Step#0/new", noise(step_size, 1)); }); }},
            {"4 unlink", [&] { edit([](hid_t file) { H5Ldelete(file, "Step#0", H5P_DEFAULT); }); }},
            {"5 truncate", [&] { create_file(path, bat_access(small_options)).close(); }}};
        for (const auto& action : actions) {
            const int status = in_child([&] {
                try {
                    action.second();
                } catch (const std::runtime_error&) { // NOLINT(bugprone-empty-catch): refusing is right
                }
                return 0;
            });
            if (status != 0 || outside() != before) changed += action.first + "; ";
        }
        return changed;
    }

    Scratch scratch;
    std::string path = scratch / "inner/run.h5";
    fs::path step;
    fs::path outer_step;
};

TEST_CASE_METHOD(Enclosure, "Nothing stored in a file makes h5bat change anything outside it", "[hostile]") {
    const std::string way_out = "../outer.bat/" + step.parent_path().filename().string();
    SECTION("a step folder that is a symbolic link") {
        fs::remove_all(step);
        fs::create_directory_symlink(outer_step, step);
    }
    SECTION("a file id folder that is a symbolic link") {
        fs::remove_all(step.parent_path());
        fs::create_directory_symlink(outer_step.parent_path(), step.parent_path());
    }
    SECTION("drafts and markers that are symbolic links") {
        for (const fs::path& link : {step / "index.h5.new", step.parent_path() / "writing",
                                     fs::path(path + ".recovering"), fs::path(path + ".damaged")})
            fs::create_symlink(scratch / "outer.h5", link);
        fs::resize_file(path, fs::file_size(path) - 1);
    }
    SECTION("a stand-in whose source is elsewhere") {
        const std::string source =
            GENERATE(true, false) ? way_out + "/" + step.filename().string() : outer_step.string();
        const Handle file = open_file(path, native_access(), H5F_ACC_RDWR);
        const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
        const Handle space = make_space({step_size});
        ok(H5Pset_virtual(creation, space, (source + "/index.h5").c_str(), "/columns/none", space));
        ok(H5Ldelete(file, "Step#0/y", H5P_DEFAULT));
        create_dataset(file, "Step#0/y", H5T_NATIVE_DOUBLE, {step_size}, creation).close();
    }
    SECTION("a file id that is a path") {
        const Handle file = open_file(path, native_access(), H5F_ACC_RDWR);
        const Handle note(H5Aopen(file, "h5bat_plain_view", H5P_DEFAULT));
        const Handle type(H5Aget_type(note));
        std::string text = "Format version 1, file id ../../outer.bat/";
        text.resize(H5Tget_size(type));
        ok(H5Awrite(note, type, text.data()));
    }
    SECTION("a batch that is a path") {
        forge_index([&](StepIndex& index) {
            auto& batches = index.partitions.front().batches;
            batches["../../../" + way_out + "/" + step.filename().string() + "/0123456789abcdef"] =
                batches.begin()->second;
        });
        CHECK_THAT(damage_in(path), mentions("batch"));
    }
    SECTION("a step whose group is behind an external link") {
        forge_index([](StepIndex& index) { index.path = "/door/Step#0"; });
        const Handle file = open_file(path, native_access(), H5F_ACC_RDWR);
        ok(H5Ldelete(file, "Step#0/y", H5P_DEFAULT));
        ok(H5Ldelete(file, "Step#0/x", H5P_DEFAULT));
        ok(H5Lcreate_external((scratch / "outer.h5").c_str(), "/", file, "door", H5P_DEFAULT, H5P_DEFAULT));
    }
    SECTION("a description that is behind an external link") {
        const Handle file = open_file(path, native_access(), H5F_ACC_RDWR);
        ok(H5Ldelete(file, "_bat", H5P_DEFAULT));
        ok(H5Lcreate_external((scratch / "outer.h5").c_str(), "/", file, "_bat", H5P_DEFAULT, H5P_DEFAULT));
    }
    CHECK(trespasses() == nothing);
}

} // namespace
} // namespace h5bat::test
