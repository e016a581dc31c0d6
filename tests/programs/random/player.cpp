/// differential_player mpi|alone native|bat FOLDER FIRST LAST [TOPIC...]
///
/// Plays the programs of the seeds FIRST to LAST, each in FOLDER/SEED. It stops early after a program that
/// ends by leaving main, and FOLDER/reached names the last seed begun.
/// Without topics, each seed draws its own.

#include "tests/programs/random/calls.hpp"

#include <sys/stat.h>

#include <cstdio>
#include <cstdlib>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

struct Job {
    bool through_connector = false;
    fs::path folder;
    std::set<std::string> topics;
};

struct Card {
    const char* topic; ///< empty for the calls that every program makes
    int weight;
    void (*call)(Program&);
};

const std::vector<Card> cards = {{"", 5, open_some_file},
                                 {"", 5, close_something},
                                 {"", 2, close_one_file},
                                 {"", 4, add_step},
                                 {"", 3, add_column},
                                 {"", 4, rewrite_column},
                                 {"", 3, read_column},
                                 {"", 1, flush_something},
                                 {"", 1, open_group},
                                 {"", 1, add_field},
                                 {"ids", 4, open_file_again},
                                 {"ids", 2, use_datatype},
                                 {"ids", 3, use_reference},
                                 {"counts", 3, count_objects},
                                 {"counts", 2, ask_names},
                                 {"attributes", 6, write_some_attribute},
                                 {"attributes", 2, read_some_attributes},
                                 {"links", 4, add_alias},
                                 {"links", 1, move_link},
                                 {"unlink", 2, unlink_something},
                                 {"unlink", 2, link_held_object},
                                 {"unlink", 3, unlink_and_relink},
                                 {"external", 2, open_external_object},
                                 {"mounts", 5, mount_file},
                                 {"mounts", 2, unmount_file},

                                 {"virtual", 7, add_view},
                                 {"virtual", 4, read_view},
                                 {"virtual", 3, write_view},
                                 {"virtual", 1, add_field},
                                 {"lone", 8, read_alone},
                                 {"lone", 2, hold_alone},
                                 {"fork", 4, fork_child},
                                 {"fork", 1, end_children},
                                 {"umask", 3, change_umask},
                                 {"moves", 1, rename_directory},
                                 {"moves", 3, visit_moved_pair},
                                 {"moves", 3, rerun_while_moved},
                                 {"moves", 2, close_one_file},
                                 {"stranger", 5, let_stranger_in},
                                 {"stranger", 2, close_one_file}};

const Names all_topics = {"attributes", "counts", "degrees", "external", "fork",  "ids",    "leave",  "links",
                          "lone",       "mounts", "moves",   "stranger", "umask", "unlink", "virtual"};

/// Programs with few topics go deep into those, and programs with many mix them.
void choose_topics(Program& program, const Job& job) {
    const std::uint64_t in_eight = 2 + program.below(6);
    for (const std::string& topic : all_topics)
        if (program.below(8) < in_eight) program.topics.insert(topic);
    if (!job.topics.empty()) program.topics = job.topics;
    if (mpi_is_running()) program.topics.erase("virtual");
    std::string text = "topics:";
    for (const std::string& topic : program.topics) text += " " + topic;
    program.journal.line(text);
}

std::string draw_options(Program& program) {
    std::string options = program.one_in(3) ? "threads=2" : "threads=1";
    for (const char* option : {"background=on", "target_size=8KiB"})
        if (program.one_in(2)) options.append(";").append(option);
    if (program.one_in(4)) options += ";metadata=hidden";
    if (program.one_in(10)) options += ";sync=on";
    if (program.one_in(4)) options += program.one_in(4) ? ";compression=fast" : ";compression=lossless";
    return options;
}

Handle default_access([[maybe_unused]] Opener opener) {
    Handle access(H5Pcreate(H5P_FILE_ACCESS));
#ifdef H5_HAVE_PARALLEL
    if (opener == Opener::all_ranks && mpi_is_running())
        ok(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
#endif
    return access;
}

/// Comes before the program's first HDF5 call, which is when HDF5 reads the environment.
void choose_connector(Program& program) {
    const std::string options = draw_options(program);
    const bool by_environment = !program.one_in(3);
    program.journal.line("options: " + options +
                         (by_environment ? ", in the environment" : ", in access lists"));
    unsetenv("HDF5_VOL_CONNECTOR");
    // A child shares its parent's locks, so natively it would keep the parent from opening a file again.
    setenv("HDF5_USE_FILE_LOCKING", program.topics.contains("fork") ? "FALSE" : "BEST_EFFORT", 1);
    program.base_access = default_access;
    if (!program.through_connector) return;
    if (by_environment)
        setenv("HDF5_VOL_CONNECTOR", ("bat " + options).c_str(), 1);
    else
        program.base_access = [options](Opener opener) { return bat_access(options, opener); };
}

void play_calls(Program& program) {
    std::vector<void (*)(Program&)> deck;
    for (const Card& card : cards)
        if (*card.topic == '\0' || program.topics.contains(card.topic))
            deck.insert(deck.end(), card.weight, card.call);
    open_first_file(program);
    const int calls = program.pick<int>({10, 40, 70, 70});
    for (program.call = 1; program.call <= calls; ++program.call) {
        barrier();
        program.journal.line("call " + std::to_string(program.call));
        (program.held.empty() ? open_some_file : program.pick(deck))(program);
    }
    barrier();
}

/// Returns whether the process must now end, with the program's ids still open.
bool finish(Program& program, std::uint64_t seed) {
    // Starting MPI again is slow, so few of its programs leave main.
    const bool may_leave = program.topics.contains("leave");
    if (may_leave) prepare_to_leave(program);
    if (may_leave && (mpi_is_running() ? seed % 5 == 4 : seed % 2 == 1)) {
        end_children(program);
        program.journal.line("end: leave main");
        return true;
    }
    if (!may_leave || program.one_in(2)) {
        program.journal.line("end: close everything");
        close_everything(program);
        // The files must be whole now, and not only once the library has shut down.
        on_first_rank([] { fs::copy(".", "../at_last_close", fs::copy_options::recursive); });
    }
    program.journal.line("end: H5close");
    ok(H5close());
    end_children(program);
    barrier();
    return false;
}

bool play_seed(const Job& job, std::uint64_t seed) {
    const fs::path folder = job.folder / std::to_string(seed);
    expect_progress();
    umask(022);
    on_first_rank([&] {
        fs::create_directories(folder / "files");
        std::ofstream(job.folder / "reached") << seed << '\n';
    });
    fs::current_path(folder / "files");
    divert_messages(folder / "messages");
    Program program(seed, folder / ("rank" + std::to_string(rank()) + ".log"));
    program.through_connector = job.through_connector;
    choose_topics(program, job);
    choose_connector(program);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    play_calls(program);
    return finish(program, seed);
}

} // namespace
} // namespace h5bat::test

// An exception is left uncaught: unwinding would make collective closes on one rank, and hang.
int main(int argc, char** argv) { // NOLINT(bugprone-exception-escape)
    using namespace h5bat::test;
    const Names arguments(argv + 1, argv + argc);
    if (arguments.size() < 5) {
        std::fputs("run.sh starts this program\n", stderr);
        return 2;
    }
    const Job job = {
        arguments[1] == "bat", fs::absolute(arguments[2]), {arguments.begin() + 5, arguments.end()}};
#ifdef H5_HAVE_PARALLEL
    if (arguments[0] == "mpi") MPI_Init(nullptr, nullptr);
#endif
    for (std::uint64_t seed = std::stoull(arguments[3]); seed <= std::stoull(arguments[4]); ++seed)
        if (play_seed(job, seed)) break;
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Finalize();
#endif
}
