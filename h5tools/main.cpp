/// The command line of `h5bat`. It is all in one translation unit, since CLI11 is slow to compile.

#include "h5tools/commands/commands.hpp"
#include "h5tools/common/plugin.hpp"
#include "h5tools/common/terminal.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/hdf5/hdf5_host.hpp"
#include "vol_connector/options/options.hpp"

#include <CLI/CLI.hpp>

namespace h5bat::tools {
namespace {

constexpr int failed = 1;
constexpr int misused = 2;
constexpr const char* names =
    "Files, a snapshot's name, a glob, a folder, or an openPMD pattern or .pmd file";

using Action = int (*)(const Request&);

int list_options(const Request& /*request*/) {
    emit(options_reference());
    return 0;
}

/// The Python package's command links no libhdf5. Its launcher names that of h5py.
void start_hdf5() {
    // The command has the connector built in. HDF5 must not load a second one when it starts.
    unsetenv("HDF5_VOL_CONNECTOR");
    const std::string named = environment("H5BAT_LIBHDF5");
    unsetenv("H5BAT_LIBHDF5");
    std::optional<Library> hdf5 = hdf5_used_by(Library::program());
    if (!hdf5 && !named.empty()) hdf5 = hdf5_used_by(Library::open(named));
    if (!hdf5) fail(ErrorKind::io, "this command has no libhdf5 of its own; start it with: python -m h5bat");
    adopt_host(*hdf5);
    check(H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr));
    check(H5PLset_loading_state(H5PL_FILTER_PLUGIN));
}

/// Newer releases of CLI11 would wrap the examples as prose.
void keep_footers_verbatim(auto& formatter) {
    if constexpr (requires { formatter.enable_footer_formatting(false); })
        formatter.enable_footer_formatting(false);
}

/// Declares one subcommand's arguments, in the words that all of them share.
class Subcommand {
public:
    Subcommand(CLI::App& app, Request& request) : app_(app), request_(request) {}

    Subcommand& text(const char* name, std::string Request::* field, const char* value, const char* help) {
        app_.add_option(name, request_.*field, help)->type_name(value);
        return *this;
    }

    Subcommand& flag(const char* name, bool Request::* field, const char* help) {
        app_.add_flag(name, request_.*field, help);
        return *this;
    }

    Subcommand& number(const char* name, unsigned Request::* field, unsigned least, unsigned most,
                       const char* help) {
        app_.add_option(name, request_.*field, help)
            ->check(CLI::Range(least, most).description(""))
            ->type_name("N");
        return *this;
    }

    Subcommand& input(const char* name = "FILE", const char* help = names) {
        app_.add_option(name, request_.file, help)->type_name("")->required();
        return *this;
    }

    Subcommand& output(const char* name, const char* help, bool required = true) {
        app_.add_option(name, request_.output.path, help)
            ->type_name(name[0] == '-' ? "FILE" : "")
            ->required(required);
        return force("Replace the output if it exists");
    }

    Subcommand& force(const char* help) {
        app_.add_flag("-f,--force", request_.output.force, help);
        return *this;
    }

    Subcommand& files(const char* name, const char* help, bool required = true) {
        app_.add_option(name, request_.files, help)->type_name("")->required(required);
        return *this;
    }

    Subcommand& data() { return files("FILES", names); }

    Subcommand& step() {
        text("--species", &Request::species, "NAME", "As in electrons or PartType0. Default: the only one");
        return text("-s,--step", &Request::step, "STEP",
                    "A step's path, or its number. -1, the default, is the last");
    }

    Subcommand& one_file() {
        return flag("--one-file", &Request::one_file,
                    "Of a snapshot in several files, take only the one that is named");
    }

    Subcommand& species() {
        setting("--independent", "independent=", &Request::view, "GLOBS",
                "Datasets that do not depend on the particles' rows, and so stay as they are");
        return setting("--species", "species=", &Request::view, "LIST",
                       "Apply the view only to these, as in PartType0,PartType4");
    }

    Subcommand& json() { return flag("--json", &Request::json, "Print the result as JSON"); }

    Subcommand& options() {
        return setting("--options", "", &Request::options, "TEXT",
                       "\"key=value;key=value\", as h5bat options lists");
    }

    Subcommand& view() {
        for (const TestKind& kind : test_kinds()) {
            std::string help = fmt::format("{}: {}", kind.meaning, kind.values);
            std::erase(help, '`');
            setting(kind.flag, std::string(kind.key) + "=", &Request::view,
                    kind.check != nullptr ? "NUMBERS" : "TEXT", help);
        }
        setting("--periodic", "periodic=", &Request::view, "LENGTHS",
                "Wrap the box and the sphere: L, Lx,Ly,Lz, or auto for GADGET's BoxSize");
        return setting("-q,--quality", "quality=", &Request::view, "SHARE",
                       "Only a sample of this size, as in 0.01 or 1%");
    }

    Subcommand& ids() {
        text("--ids", &Request::id_file, "FILE",
             "Only those with these ids: one a line, or a column of a CSV file");
        return text("--id-column", &Request::id_column, "COLUMN",
                    "The one with the ids. Default: id or ParticleIDs");
    }

    Subcommand& columns() {
        return text("-c,--columns", &Request::columns, "LIST", "Such as x,id or Velocities.0. Default: all");
    }

    CLI::App& app() { return app_; }

private:
    Subcommand& setting(const char* name, const std::string& key, std::string Request::* field,
                        const char* value, const std::string& help) {
        const auto add = [&settings = request_.*field, key](const std::string& given) {
            settings = both_settings(settings, key + given);
        };
        app_.add_option_function<std::string>(name, add, help)->type_name(value);
        return *this;
    }

    CLI::App& app_;
    Request& request_;
};

class CommandLine {
public:
    CommandLine() {
        app_.set_version_flag("-V,--version", [] {
            start_hdf5();
            return "h5bat " H5BAT_VERSION ", for HDF5 " + version_of(*host()).text();
        });
        app_.require_subcommand(0, 1);
        keep_footers_verbatim(*app_.get_formatter());
        declare_file_commands();
        declare_pair_commands();
        declare_particle_commands();
        declare_environment_commands();
        app_.footer("h5bat help SUBCOMMAND has examples. The exit status is 0 for success, 1 for failure, "
                    "and 2 for\n"
                    "a mistake in the arguments.");
    }

    int run(const std::vector<std::string>& words) {
        const std::string name = words.empty() || words.front().starts_with('-') ? "" : words.front();
        if (!name.empty() && std::ranges::count(names_, name) == 0) {
            fail(ErrorKind::argument, "\"{}\" is not a subcommand; did you mean \"{}\"? See h5bat --help",
                 name, nearest(name.substr(0, 64), names_));
        }
        try {
            app_.parse(std::vector(words.rbegin(), words.rend())); // which is how CLI11 takes them
        } catch (const CLI::Success& shown) {
            return app_.exit(shown);
        } catch (const CLI::ParseError& error) {
            fail(ErrorKind::argument, "{}. See h5bat {} --help", error.what(), name);
        }
        if (action_ == nullptr) {
            std::fputs(app_.help().c_str(), stderr);
            return misused;
        }
        if (action_ == doctor) request_.options = environment("HDF5_VOL_CONNECTOR");
        start_hdf5();
        if (action_ != doctor)
            request_ =
                with_main_file(request_, app_.get_subcommand(name)->get_option_no_throw("--step") != nullptr);
        return action_(request_);
    }

private:
    Subcommand add(const char* name, Action action, const char* purpose,
                   const std::vector<std::string>& examples) {
        names_.emplace_back(name);
        CLI::App& command = *app_.add_subcommand(name, purpose);
        command.footer("Examples:\n  " + joined(examples, "\n  "));
        command.callback([this, action] { action_ = action; });
        return {command, request_};
    }

    // clang-format off
    void declare_file_commands() {
        add("info", info, "Show a file's steps, columns, bounds, subfiles and sizes",
            {"h5bat info run.h5", "h5bat info run.h5 --step 0 --json"})
            .data().step().one_file().json();
        add("convert", convert, "Copy a native HDF5 file into subfiles, recognising its layout",
            {"h5bat convert native.h5 run.h5", "mpirun -n 4 h5bat convert native.h5 run.h5 --options 'error_bound=0.1%'"})
            .input("IN", "Any HDF5 file with particles").output("OUT", "The new file, with OUT.bat beside it, or a folder for a series")
            .options().one_file().json();
        add("export", export_file, "Copy a file, or a view of it, into one native HDF5 file",
            {"h5bat export run.h5 native.h5", "h5bat export run.h5 fast.h5 --where 'px > 0.3' --quality 10%"})
            .input("IN").output("OUT", "The new file, or a folder for a series").view().ids().species().one_file().json();
        add("verify", verify, "Check every checksum and structure", {"h5bat verify run.h5", "h5bat verify snap.*.hdf5"})
            .data().json();
        add("recover", recover, "Make the committed steps readable after a crash", {"h5bat recover run.h5"})
            .data()
            .text("--file-id", &Request::file_id, "ID", "Which folder of FILE.bat to use, if there are several")
            .json();
    }

    void declare_pair_commands() {
        const char* paths = "The files, and then a new name or a directory";
        add("cp", copy_files, "Copy files with their steps, sharing subfiles as hard links where possible",
            {"h5bat cp run.h5 backup.h5", "h5bat cp snapshot_*.hdf5 /archive"})
            .files("PATHS", paths).force("Replace a file that is in the way").json();
        add("mv", move_files, "Move or rename files with their steps",
            {"h5bat mv run.h5 /archive", "h5bat mv --force new.h5 checkpoint.h5"})
            .files("PATHS", paths).force("Replace a file that is in the way").json();
        add("rm", remove_files, "Remove files with their steps", {"h5bat rm run.h5"})
            .files("FILES", "Main files").force("Say nothing of files that do not exist").json();
        add("join", join_files, "Fetch the steps of main files that were moved or copied without their folders",
            {"h5bat join archive/*.hdf5", "h5bat join archive/run.h5 job/run.h5.bat"})
            .files("PATHS", "Main files, and then their old folder or its directory, if they do not know it").json();
        add("clean", clean, "Remove the subfiles that no main file in their directory refers to",
            {"h5bat clean --dry-run", "h5bat clean output/", "h5bat clean --force run.h5"})
            .files("PATHS", "Main files or directories. Default: the current directory", false)
            .force("Also remove the steps of main files that are gone, though they may only have been moved")
            .flag("-n,--dry-run", &Request::dry_run, "Only say what would be removed").json();
    }

    void declare_particle_commands() {
        add("query", query, "Count a step's matching particles, or write them as CSV, HDF5 or VTK",
            {"h5bat query run.h5 --step 0 --where 'px > 0.3' --count",
             "h5bat query run.h5 --box 0,0,0,0.5,0.5,0.5 --columns x,y,z,id > corner.csv",
             "h5bat query diags/openpmd_%T.h5 --species electrons --quality 1% -o sample.vtk"})
            .data().step().view().ids().one_file().columns()
            .output("-o,--output", "A .csv, .h5 or .vtk file. Default: CSV on standard output", false)
            .flag("--count", &Request::count, "Print only the number of matches")
            .json().app().get_option("--count")->excludes("--output");
        add("track", track, "Choose particles in one step, and follow them by id through every step",
            {"h5bat track run.h5 --step 0 --where 'px > 0.9' --columns x,px > tracks.csv",
             "h5bat track run.h5 --ids halo.csv -o tracks.h5",
             "h5bat track snap_*.hdf5 --species PartType1 --sphere 1,50,50,2 --periodic auto -o halo.h5"})
            .data().step().view().ids().one_file().columns()
            .text("--steps", &Request::steps, "LIST", "Follow them only through these, as in 0,10:20")
            .output("-o,--output", "A .csv or .h5 file. Default: CSV on standard output", false).json()
            .app().add_option("--over", request_.over, "Follow them through these, and not through FILES")->type_name("FILES");
        add("histogram", histogram, "Count a step's matching particles in bins of one or two quantities",
            {"h5bat histogram run.h5 px --bins 20 --range=-1,1 --where 'z < 0.5'",
             "h5bat histogram run.h5 x 'sqrt(px**2 + py**2)' --scale linear,log --weight energy --quality 1%"})
            .input().step().view().ids().one_file()
            .text("--bins", &Request::bins, "N[,N]", "How many. Default: 50")
            .text("--range", &Request::range, "LOW,HIGH[,...]", "That they cover, or auto. Default: that of the values")
            .text("--scale", &Request::scale, "SCALE[,SCALE]", "linear or log. Default: linear")
            .flag("--log", &Request::log_scale, "The same as --scale log")
            .text("--weight", &Request::weight, "QUANTITY", "Add this up, and do not count")
            .output("-o,--output", "A .csv file. Default: standard output", false).json()
            .app().add_option("QUANTITIES", request_.quantities, "Columns, or arithmetic on them")->type_name("")->required();
        add("render", render, "Draw a projection of a step, from a sample, as a PNG",
            {"h5bat render run.h5 -o density.png", "h5bat render run.h5 --axes x,px --color energy --log -o phase.png"})
            .data().output("-o,--output", "A .png file").step().view().ids().one_file()
            .text("--axes", &Request::axes, "A,B", "The quantities across and up. Default: the first two positions")
            .text("--color", &Request::colour, "COLUMN", "Colour by its mean. Default: by density")
            .flag("--log", &Request::log_scale, "Use a logarithmic scale for that column")
            .number("--width", &Request::width, 100, 4000, "Of the plot, in pixels. Default: 1000")
            .json();
        add("serve", serve, "Explore a file in a web browser, even while a job writes it",
            {"h5bat serve run.h5", "h5bat serve snapshot_*.hdf5 --port 8470"})
            .data()
            .number("-p,--port", &Request::port, 0, 65535, "On 127.0.0.1. Default: any that is free").json();
    }

    void declare_environment_commands() {
        add("run", tools::run, "Run a program with the connector selected",
            {"h5bat run -- mpirun -n 4 ./simulation", "h5bat run --quality 1% --where 'px > 0.3' -- h5ls -r run.h5"})
            .options().view().species()
            .app().positionals_at_end()
            ->add_option("COMMAND", request_.command, "The program and its arguments")->type_name("")->required();
        add("doctor", doctor, "Say whether a program's HDF5 can load the plugin, and what to do if not",
            {"h5bat doctor", "h5bat doctor ./simulation", "h5bat doctor python3"})
            .text("PROGRAM", &Request::file, "", "A program or library, or the Python whose h5py to check").json();
        add("options", list_options, "List the connector's options", {"h5bat options"});
    }
    // clang-format on

    CLI::App app_{
        "Inspects, converts, queries and shows HDF5 particle files written through the bat connector.",
        "h5bat"};
    Request request_;
    Action action_ = nullptr;
    std::vector<std::string> names_;
};

} // namespace
} // namespace h5bat::tools

int main(int argc, char** argv) {
    using namespace h5bat;
    try {
        return tools::CommandLine().run(tools::as_meant({argv + std::min(argc, 1), argv + argc}));
    } catch (...) {
        const Error error = current_error();
        tools::warn(error.what());
        tools::raise_interruption();
        return error.is_misuse() ? tools::misused : tools::failed;
    }
}
