#include "vol_connector/views/main_files.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "vol_connector/h5bat.h"
#include "vol_connector/objects/virtual_sources.hpp"

namespace h5bat {
namespace {

class FileInUse final : public MainFile {
public:
    explicit FileInUse(Handle root) : root_(std::move(root)), object_(object_behind(root_)) {
        if (object_ != nullptr) return;
        folder_.emplace(file_name_of(root_));
        note_ = about(file_name_of(root_), [&] { return read_note(hid_t{root_}); });
    }

    hid_t root() const override { return root_; }
    const DataFolder& folder() const override { return folder_ ? *folder_ : object_->file->folder(); }
    bool has_note() const override { return folder_ ? note_.has_value() : object_->file->has_note(); }

    std::shared_ptr<StoredStep> step_with(const StandIn& column) override {
        OpenStep& step = open_step(column.step);
        if (step.place(column.key)) return step.stored();
        step.expect_committed();
        step.fail_for_lack_of_column();
    }

    std::shared_ptr<StoredStep> committed(const StepAddress& address) override {
        OpenStep& step = open_step(address);
        step.expect_committed();
        if (!step.stored()) step.fail_for_lack_of_column();
        return step.stored();
    }

    std::unique_ptr<MainFile> beside(const std::string& path) override {
        return main_file_at(folder_ ? open_to_read(path, native_access())
                                    : open_beside(*object_, path, object_->options));
    }

    std::unique_ptr<MainFile> holder_of(hid_t object) override { return main_file_at(object); }

private:
    OpenStep& open_step(const StepAddress& address) {
        if (last_ && last_->address() == address) return *last_;
        const std::optional<std::string> file_id = !folder_ ? object_->file->file_id()
                                                   : note_  ? std::optional(note_->file_id)
                                                            : std::nullopt;
        if (const std::string objection = objection_to_stranger(address, file_id); !objection.empty())
            fail(ErrorKind::argument, "{}", objection);
        if (!folder_) return *(last_ = object_->file->step(address));
        const u64 edition = note_ ? note_->editions.of(address.step_id) : 0;
        last_ = std::make_shared<OpenStep>(address, folder_->locate(address, edition), Verify::whole_blocks);
        last_->origin.emplace(*folder_, note_ ? note_->places : Places{});
        last_->edition = edition;
        last_->may_be_ahead = last_->folder() == folder_->own_path(address);
        return *last_;
    }

    Handle root_;
    const Object* object_; ///< Null if the file is open natively. Then it has the next two.
    std::optional<DataFolder> folder_;
    std::optional<Note> note_;
    std::shared_ptr<OpenStep> last_;
};

} // namespace

std::unique_ptr<MainFile> main_file_of(const Object& object) {
    const Transparent transparent;
    return std::make_unique<FileInUse>(root_of(*object.opening));
}

std::unique_ptr<MainFile> main_file_at(hid_t location) {
    Handle root(H5Gopen2(location, "/", H5P_DEFAULT));
    // In a mounted file that leads to the root of its parent.
    if (object_info(root, ".").fileno != object_info(location, ".").fileno)
        root = Handle(H5Gopen2(Handle(H5Freopen(Handle(H5Iget_file_id(location)))), "/", H5P_DEFAULT));
    if (const Object* object = object_behind(root)) {
        object->file->expect_readable();
        return std::make_unique<FileInUse>(std::move(root));
    }
    // Another file of the plugin would hide its stand-ins from this one, and keep its staged writes to
    // itself.
    if (text_from([&](char* out, size_t size) { return H5VLget_connector_name(root, out, size); }) ==
        H5BAT_VOL_NAME) {
        fail(ErrorKind::unsupported,
             "the file is open through another copy of h5bat than the one that was called, which is in {}; "
             "set HDF5_PLUGIN_PATH to that folder",
             plugin_home());
    }
    return std::make_unique<FileInUse>(std::move(root));
}

Handle open_to_read(const std::string& file, hid_t access) {
    if (!identify(file)) fail(ErrorKind::io, "{}: there is no such file", file);
    try {
        return Handle(H5Fopen(file.c_str(), H5F_ACC_RDONLY, access));
    } catch (const Error& error) {
        const bool has_data = identify(DataFolder(file).path()).has_value();
        fail(error.kind(), "{}: HDF5 cannot open it: {}{}", file, error.what(),
             has_data ? ". If a job is writing it, h5bat serve can follow that; if the job died, h5bat "
                        "recover can rebuild it"
                      : "");
    }
}

} // namespace h5bat
