#include "vol_connector/files/data_folder.hpp"

#include "layout/support/checksum.hpp"
#include "layout/support/error.hpp"
#include "layout/support/file.hpp"
#include "layout/support/text.hpp"

namespace h5bat {
namespace {

constexpr size_t longest_name = 255;

std::string folder_name(const std::string& file_name) {
    if (file_name.size() + 4 <= longest_name) return file_name + ".bat";
    size_t kept = 200;
    while ((file_name[kept] & 0xc0) == 0x80 && kept > 0) --kept; // not in the middle of a UTF-8 character
    return fmt::format("{}-{}.bat", file_name.substr(0, kept),
                       hex_id(checksum(std::as_bytes(std::span(file_name)))));
}

bool exists(const std::string& path) {
    try {
        return identify(path).has_value();
    } catch (const Error&) { // a neighbour's private folder is not where the data is
        return false;
    }
}

} // namespace

bool StepAddress::is_well_formed() const {
    return folder.ends_with(".bat") && folder.find('/') == std::string::npos && is_hex_id(file_id) &&
           is_hex_id(step_id);
}

DataFolder::DataFolder(const std::string& main_file)
    : main_file_(real_path(main_file)), parent_(main_file_.substr(0, main_file_.rfind('/'))),
      name_(folder_name(main_file_.substr(parent_.size() + 1))) {}

std::string DataFolder::own_path(const StepAddress& step) const {
    return fmt::format("{}/{}/{}", path(), step.file_id, step.step_id);
}

std::string DataFolder::locate(const StepAddress& step) const {
    const auto in = [&](const std::string& folder) {
        return fmt::format("{}/{}/{}/{}", parent_, folder, step.file_id, step.step_id);
    };
    if (exists(in(name_))) return in(name_);
    if (exists(in(step.folder))) return in(step.folder);
    for (const std::string& folder : list_folder(parent_ + "/")) {
        if (exists(in(folder))) return in(folder);
    }
    return in(name_);
}

void DataFolder::expect_writable(const StepAddress& step, const std::string& folder) const {
    if (folder != own_path(step)) {
        fail(
            ErrorKind::unsupported,
            "the step is in {}, which may be shared with another file; to change it, move or copy that to {}",
            folder, own_path(step));
    }
    if (is_symbolic_link(folder) || is_symbolic_link(path() + "/" + step.file_id)) {
        fail(ErrorKind::unsupported, "{} leads through a symbolic link, and h5bat changes nothing outside {}",
             folder, path());
    }
}

void DataFolder::remove(const std::string& file_id) const noexcept {
    if (!is_hex_id(file_id)) return;
    discard(path() + "/" + file_id);
    discard_if_empty(path());
}

} // namespace h5bat
