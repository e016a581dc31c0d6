#include "h5tools/repair/survey.hpp"

#include "h5tools/repair/attributes.hpp"
#include "h5tools/repair/isolation.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <algorithm>
#include <charconv>
#include <cstring>

namespace h5bat::repair {
namespace {

/// Puts the names in `names` as it goes, so that they are there even if the listing breaks off.
void list_links(hid_t group, std::vector<std::string>& names) {
    const H5L_iterate2_t add = [](hid_t, const char* name, const H5L_info2_t*, void* list) noexcept {
        static_cast<std::vector<std::string>*>(list)->emplace_back(name);
        return 0;
    };
    if (H5Literate2(group, H5_INDEX_CRT_ORDER, H5_ITER_INC, nullptr, add, &names) >= 0) return;
    names.clear();
    check(H5Literate2(group, H5_INDEX_NAME, H5_ITER_NATIVE, nullptr, add, &names));
}

u64 end_of_storage(hid_t dataset, hid_t properties) {
    u64 end = 0;
    if (check(H5Pget_layout(properties)) == H5D_CHUNKED) {
        const H5D_chunk_iter_op_t extend = [](const hsize_t*, unsigned, haddr_t at, hsize_t size,
                                              void* last) {
            *static_cast<u64*>(last) = std::max<u64>(*static_cast<u64*>(last), at + size);
            return 0;
        };
        if (H5Dget_storage_size(dataset) != 0) check(H5Dchunk_iter(dataset, H5P_DEFAULT, extend, &end));
    } else if (const haddr_t start = H5Dget_offset(dataset); start != HADDR_UNDEF) {
        end = start + H5Dget_storage_size(dataset);
    }
    return end;
}

class Surveyor {
public:
    Surveyor(Watch& watch, u64 true_size) : watch_(watch), true_size_(true_size) {}

    Survey run(const std::string& path) {
        survey_.refusal = watch_.attempt("open", [&] {
            file_ = Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, unlocked_access()));
            object_info(file_, "/");
        });
        if (!survey_.refusal.empty()) return survey_;
        attempt("read", attribute_label("/", note_name), [&] {
            const Note note = read_note(hid_t{file_}).value_or(Note{});
            survey_.file_id = note.file_id;
            survey_.editions = note.editions;
        });
        for (std::vector<std::string> waiting{"/"}; !waiting.empty();) {
            const std::string next = std::move(waiting.back());
            waiting.pop_back();
            std::vector<std::string> names = visit(next);
            std::reverse(names.begin(), names.end());
            for (const std::string& name : names) waiting.push_back(join_path(next, name));
        }
        file_.release(); // the process is about to end, and closing a damaged file is one more risk
        return survey_;
    }

private:
    bool attempt(std::string_view action, const std::string& object, FunctionRef<void()> work) {
        const std::string problem = watch_.attempt(fmt::format("{} {}", action, object), work);
        if (!problem.empty())
            survey_.faults.push_back({object, fmt::format("cannot {} it: {}", action, problem)});
        return problem.empty();
    }

    /// Returns the names in it, if it is a group that has not been seen before.
    std::vector<std::string> visit(const std::string& path) {
        Link link{path};
        Handle object;
        if (!attempt("open", path, [&] { object = examine(link); })) return {};
        std::vector<std::string> names;
        if (object.valid()) {
            std::vector<std::string> attributes;
            attempt("list the attributes of", path, [&] { attributes = attribute_names(object); });
            for (const std::string& name : attributes) {
                if (attempt("read", attribute_label(path, name), [&] { attribute_value(object, name); }))
                    link.attributes.push_back(name);
            }
            if (link.kind == Link::Kind::group) attempt("list", path, [&] { list_links(object, names); });
        }
        survey_.links.push_back(std::move(link));
        return names;
    }

    /// Returns the object, unless it is not in this file or has been seen before.
    Handle examine(Link& link) {
        const std::string path = link.path;
        expect_stored(paths_.insert(path).second, "its group lists it twice");
        H5L_info2_t target{H5L_TYPE_HARD};
        if (path != "/") check(H5Lget_info2(file_, path.c_str(), &target, H5P_DEFAULT));
        link.kind = Link::Kind::symbolic;
        if (target.type != H5L_TYPE_HARD) return {};

        const H5O_info2_t info = object_info(file_, path);
        const auto token = std::bit_cast<Token>(info.token);
        if (const auto first = seen_.find(token); first != seen_.end()) {
            link = survey_.links[first->second];
            link.same_as = std::exchange(link.path, path);
            return {};
        }
        Handle object(H5Oopen(file_, path.c_str(), H5P_DEFAULT));
        link.kind = info.type == H5O_TYPE_GROUP ? Link::Kind::group : Link::Kind::native;
        if (info.type == H5O_TYPE_DATASET) examine_dataset(object, link);
        haddr_t address = 0;
        check(H5VLnative_token_to_addr(file_, info.token, &address));
        link.address = address;
        seen_[token] = survey_.links.size();
        return object;
    }

    void examine_dataset(hid_t dataset, Link& link) const {
        const Handle properties(H5Dget_create_plist(dataset));
        const std::optional<StandIn> stand_in = StandIn::from(properties);
        const Handle type(H5Dget_type(dataset));
        expect_stored(stand_in || !is_veil(type), "its stand-in is damaged");
        if (!stand_in)
            return expect_stored(end_of_storage(dataset, properties) <= true_size_,
                                 "the file ends before its data");
        link.kind = Link::Kind::stand_in;
        link.stand_in = *stand_in;
        link.shape = stand_in_shape(properties, [&] { return Handle(H5Dget_space(dataset)); });
        link.cell_size = size_of(type);
        link.is_virtual = check(H5Pget_layout(properties)) == H5D_VIRTUAL;
    }

    Watch& watch_;
    u64 true_size_;
    Handle file_;
    Survey survey_;
    std::set<std::string> paths_;
    std::map<Token, size_t> seen_; ///< Each object's place in the survey's links.
};

/// What follows the first `word` in `text`.
std::optional<std::string_view> text_after(std::string_view text, std::string_view word) {
    const void* found = text.empty() ? nullptr : memmem(text.data(), text.size(), word.data(), word.size());
    if (found == nullptr) return std::nullopt;
    return text.substr(static_cast<size_t>(static_cast<const char*>(found) - text.data()) + word.size());
}

} // namespace

Survey survey_file(const std::string& path, u64 true_size) {
    try {
        return isolated([&](Watch& watch) { return Surveyor(watch, true_size).run(path); });
    } catch (const Error& error) {
        if (error.kind() != ErrorKind::damaged) throw;
        return {error.what()};
    }
}

std::string attribute_label(const std::string& path, const std::string& name) {
    return fmt::format("attribute \"{}\" of {}", name, path);
}

bool is_description(const std::string& path) {
    return path == metadata_path || relative_path(std::string(metadata_path), path);
}

bool is_reachable(hid_t root, const std::string& path) {
    if (path == "/") return true;
    const std::string parent = parent_path(path);
    if (!is_reachable(root, parent) || object_info(root, parent).type != H5O_TYPE_GROUP ||
        check(H5Lexists(root, path.c_str(), H5P_DEFAULT)) == 0)
        return false;
    H5L_info2_t link{};
    check(H5Lget_info2(root, path.c_str(), &link, H5P_DEFAULT));
    return link.type == H5L_TYPE_HARD;
}

void make_groups(hid_t root, const std::string& path) {
    if (is_reachable(root, path)) return;
    make_groups(root, parent_path(path));
    Handle(H5Gcreate2(root, path.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)).close();
}

std::string_view RawBytes::text() {
    if (!file_ && !identify(path_)) return {};
    if (!file_) file_.emplace(path_);
    return {reinterpret_cast<const char*>(file_->bytes().data()), file_->bytes().size()};
}

bool RawBytes::mention(std::string_view text) {
    return text_after(this->text(), text).has_value();
}

u64 RawBytes::edition_of(const std::string& step_id) {
    u64 latest = 0;
    for (std::optional<std::string_view> rest = text(); (rest = text_after(*rest, step_id + ":"));) {
        u64 edition = 0;
        std::from_chars(rest->data(), rest->data() + rest->size(), edition);
        latest = std::max(latest, edition);
    }
    return latest;
}

} // namespace h5bat::repair
