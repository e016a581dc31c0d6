#include "vol_connector/callbacks/registry.hpp"

#include <random>

namespace h5bat {
namespace {

/// HDF5 numbers files as it opens them, and never uses a number again. Never destroyed, as files are
/// closed at exit after the static destructors have run.
std::map<unsigned long, std::weak_ptr<OpenFile>>& registry() {
    static auto* files = new std::map<unsigned long, std::weak_ptr<OpenFile>>;
    return *files;
}

/// Changing the link count by nothing changes nothing, but needs write access.
bool is_writable(const Object& object) {
    const H5VL_loc_params_t self = object.self();
    H5VL_object_specific_args_t arguments{H5VL_OBJECT_CHANGE_REF_COUNT, {}};
    arguments.args.change_rc.delta = 0;
    if (native().object_cls.specific(object.native, &self, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr) >=
        0)
        return true;
    H5Eclear2(H5E_DEFAULT);
    return false;
}

/// A linked file is opened with the access properties of the file that has the link.
FileAccess linked_access(const Object& object) {
    FileAccess access;
    access.name = text_from([&](char* out, size_t size) {
        size_t length = 0;
        H5VL_file_get_args_t arguments{H5VL_FILE_GET_NAME, {}};
        arguments.args.get_name = {object.type, size, out, &length};
        check(native().file_cls.get(object.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
        return static_cast<i64>(length);
    });
    access.options = object.options;
    access.session = random_number();
    access.lingers = true;
    if (!object.file) return access;
    const FileAccess& linking = object.file->access();
    access.parallel = linking.parallel;
    access.writable = linking.parallel ? linking.writable : is_writable(object);
    access.obstacle = linking.parallel
                          ? "its file was reached in parallel through an external link; open that file itself"
                          : linking.obstacle;
    access.no_stand_ins = linking.no_stand_ins;
    return access;
}

} // namespace

unsigned long file_number(void* native_file) {
    unsigned long number = 0;
    H5VL_file_get_args_t arguments{H5VL_FILE_GET_FILENO, {}};
    arguments.args.get_fileno.fileno = &number;
    check(native().file_cls.get(native_file, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return number;
}

std::shared_ptr<OpenFile> find_file(unsigned long number) {
    const auto found = registry().find(number);
    return found == registry().end() ? nullptr : found->second.lock();
}

void register_file(unsigned long number, const std::shared_ptr<OpenFile>& file) {
    std::erase_if(registry(), [](const auto& entry) { return entry.second.expired(); });
    registry()[number] = file;
}

std::shared_ptr<OpenFile> file_holding(const Object& object) {
    H5O_info2_t info{};
    const H5VL_loc_params_t self = object.self();
    H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_INFO, {}};
    arguments.args.get_info = {H5O_INFO_BASIC, &info};
    check(native().object_cls.get(object.native, &self, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    std::shared_ptr<OpenFile> file = find_file(info.fileno);
    if (!file) register_file(info.fileno, file = std::make_shared<OpenFile>(linked_access(object)));
    return file;
}

std::vector<std::shared_ptr<OpenFile>> open_files() {
    std::vector<std::shared_ptr<OpenFile>> files;
    for (const auto& entry : registry()) {
        if (std::shared_ptr<OpenFile> file = entry.second.lock()) files.push_back(std::move(file));
    }
    return files;
}

u64 random_number() {
    std::random_device source("/dev/urandom");
    return u64{source()} << 32 | source();
}

} // namespace h5bat
