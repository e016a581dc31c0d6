/// Where a step's files are. A step is named by the path of its folder, which a *small* step need not have:
/// its index lies beside that path, and can have the subfiles *embedded* in it.
#pragma once

#include "layout/base/types.hpp"

#include <optional>
#include <string>
#include <string_view>

namespace h5bat {

/// A step with fewer bytes of particles than this is one file.
constexpr u64 small_step_size = mib;

/// A mark after its digits makes an id that of a small step, or of an embedded batch.
constexpr char small_mark = 's';

bool is_small_id(std::string_view id);
bool is_step_or_batch_id(std::string_view id);
bool is_small_step(std::string_view folder);

inline bool is_embedded(std::string_view batch) {
    return is_small_id(batch);
}

/// This mark makes an id that of a *partial* batch, whose leaves are written by different commits.
constexpr char partial_mark = 'p';

bool is_partial_batch(std::string_view id);

/// The name of an index that is in its step's folder.
constexpr std::string_view index_name = "index.h5";
constexpr std::string_view small_index_suffix = ".h5";

std::string index_path(const std::string& folder);

/// The folder that the index is in: the step's own, or for a small step that of its file id.
std::string folder_of_index(const std::string& folder);

/// Where the next index is written, to be renamed.
std::string draft_index_path(const std::string& folder);

std::string subfile_name(const std::string& batch, size_t leaf);

std::string ledger_name(const std::string& id);

/// Whether it ends like the name of a subfile or a ledger, which are the files that an index lists.
bool has_listed_suffix(std::string_view name);

/// Whether all of it has the form of such a name.
bool is_listed_name(std::string_view name);

/// Whether there is anything of the step: its folder or its index.
bool step_exists(const std::string& folder);

/// Makes a folder below that of a file id, or brings one up to date. It has the permissions of the one above.
void make_step_folder(const std::string& folder);

/// Makes durable the names in a step's folder, and in those above it up to the main file's own.
void sync_step_folders(std::string folder);

/// Makes a small step's folder, before something is put in it. That of its file id must be there.
void need_step_folder(const std::string& folder);

/// The index goes first, so that an interruption cannot leave a committed step without its subfiles.
void discard_step(const std::string& folder);

/// The step that a name in the folder of a file id is the folder, the index or the draft index of.
std::optional<std::string> step_id_of(std::string_view name);

/// The steps in the folder of a file id, sorted. Kept editions do not count.
std::vector<std::string> step_ids_in(const std::string& id_folder);

// The command writes an output as a *draft*, which has the output's name in a folder of its own beside it.

/// In a folder that no other draft has.
std::string new_draft_path(const std::string& output);

bool is_draft_folder_name(std::string_view name);

/// The path that a draft is to get. Any other path stays as it is.
std::string final_path_of(const std::string& path);

/// From the kernel, so no two processes draw alike.
u64 random_number();

} // namespace h5bat
