/// One function for each subcommand. A failure is an Error: of kind `argument` if the request was wrong.
#pragma once

#include "h5tools/common/data_set.hpp"
#include "h5tools/common/output.hpp"

#include <string>
#include <vector>

namespace h5bat::tools {

/// Everything that a command line can ask for. Each subcommand fills in its own part.
struct Request {
    std::string file;
    std::vector<std::string> files; ///< For a subcommand that takes several.
    Output output;
    std::string species;
    std::string step;
    std::string view;    ///< As "box=...;where=...;quality=...".
    std::string options; ///< The connector's, in the same form.
    bool json = false;
    bool one_file = false; ///< Of a snapshot in several.

    std::string id_file;
    std::string id_column;
    std::vector<std::string> over;
    std::string steps;

    std::string columns;
    bool count = false;

    std::vector<std::string> quantities;
    std::string bins = "50";
    std::string range;
    std::string scale = "linear";
    std::string weight;

    std::string axes;
    std::string colour;
    bool log_scale = false;
    unsigned width = 1000;

    std::vector<std::string> command;
    unsigned port = 0;
    std::string file_id;

    bool dry_run = false;
};

/// With the main file in place of its folder or of anything in that. If the subcommand `takes_step`, a
/// subfile also stands for its step, unless another was asked for.
Request with_main_file(Request request, bool takes_step);

/// A question about one step: its data set, the step, and the request as that spells its names.
struct Question {
    explicit Question(const Request& typed);

    /// Fails if the output would replace an input, or any file without --force.
    void expect_free_output();

    DataSet data;
    const Step step;
    const Request request;
    const View view;
};

/// With the names of columns and species as `steps` spell them.
Request as_spelled_in(std::span<const Step> steps, Request request);

/// With the ids of its file, if it has one.
View view_of(const Request& request);

/// Each returns the exit status.
int info(const Request& request);
int convert(const Request& request);
int export_file(const Request& request);
int query(const Request& typed);
int track(const Request& typed);
int histogram(const Request& typed);
int render(const Request& typed);
int serve(const Request& request);
int run(const Request& request);
int doctor(const Request& request);
int verify(const Request& request);
int recover(const Request& request);
int copy_files(const Request& request);
int move_files(const Request& request);
int remove_files(const Request& request);
int join_files(const Request& request);
int clean(const Request& request);

// Puts the words of a command line as the parser needs them.

/// `words` are those after the program's name. `help query` becomes `query --help`, and the numbers of a box
/// that the shell has parted become one word again.
std::vector<std::string> as_meant(std::vector<std::string> words);

} // namespace h5bat::tools
