/// What can still be read of a main file.
#pragma once

#include "layout/system/file.hpp"
#include "vol_connector/main_file/stand_in.hpp"

namespace h5bat::repair {

struct Link {
    enum class Kind : u8 { group, native, stand_in, symbolic };

    std::string path;
    Kind kind = Kind::group;
    std::string same_as;                 ///< The first path to its object, if this is another.
    std::vector<std::string> attributes; ///< Those that can be read.

    // Of a stand-in.
    StandIn stand_in;
    std::vector<u64> shape;
    u64 cell_size = 0;
    bool is_virtual = false;
    u64 address = 0; ///< Of its object header.

    void fields(auto& archive) {
        archive(path, kind, same_as, attributes, stand_in.step, stand_in.key, shape, cell_size, is_virtual,
                address);
    }
};

/// Something that cannot be read, or could not be saved.
struct Fault {
    std::string object;
    std::string reason;

    void fields(auto& archive) { archive(object, reason); }
};

using Faults = std::vector<Fault>;

struct Survey {
    std::string refusal;     ///< Why the file cannot be opened at all.
    std::string file_id;     ///< Empty if the root's note is absent or unreadable.
    std::vector<Link> links; ///< The root, and then each group before what it holds.
    Faults faults;
    Editions editions;       ///< They are known if `file_id` is.
    bool is_salvage = false; ///< It is of what was saved from a damaged file.

    bool is_clean() const { return refusal.empty() && faults.empty(); }

    /// Whether the file may have had stand-ins that are not among `links`.
    bool is_partial() const { return is_salvage || !is_clean(); }
    void fields(auto& archive) { archive(refusal, file_id, links, faults, editions); }
};

/// Opens every object and reads every attribute. A dataset with storage past `true_size` is a fault.
Survey survey_file(const std::string& path, u64 true_size);

/// How reports name an attribute.
std::string attribute_label(const std::string& path, const std::string& name);

/// Whether `path` is /_bat or below it.
bool is_description(const std::string& path);

/// Whether `path` exists, by hard links alone. A path from a file must pass this before it is written
/// to, as an external link on the way would lead into another file.
bool is_reachable(hid_t root, const std::string& path);

/// Creates the group `path` and those above it, unless they are reachable already.
void make_groups(hid_t root, const std::string& path);

/// What the bytes of a main file still say when HDF5 cannot read it.
class RawBytes {
public:
    /// A missing file says nothing. The file is not opened until the first question.
    explicit RawBytes(std::string path) : path_(std::move(path)) {}

    bool mention(std::string_view text);

    /// The latest edition that a list of editions gives the step. Superseded lists may linger in the file.
    u64 edition_of(const std::string& step_id);

private:
    std::string_view text();

    std::string path_;
    std::optional<MappedFile> file_;
};

} // namespace h5bat::repair
