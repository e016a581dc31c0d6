/// Links. Making, moving or deleting one can add, rename or remove columns.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/objects/link_changes.hpp"
#include "vol_connector/objects/new_column.hpp"
#include "vol_connector/objects/place.hpp"
#include "vol_connector/views/viewed_links.hpp"

namespace h5bat {
namespace {

void* native_of(void* object) {
    return object == nullptr ? nullptr : object_of(object).native;
}

herr_t create_link(H5VL_link_create_args_t* arguments, void* object, const H5VL_loc_params_t* location,
                   hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    H5VL_link_create_args_t given = *arguments;
    const bool is_hard = given.op_type == H5VL_LINK_CREATE_HARD;
    void* either = object != nullptr || !is_hard ? object : given.args.hard.curr_obj;
    return guarded(either, [&] {
        const QuietErrors quiet;
        Place target(object_of(either), *location);
        std::optional<Place> source;
        if (is_hard) {
            auto& hard = given.args.hard;
            Object& linked = object_of(hard.curr_obj != nullptr ? hard.curr_obj : either);
            if (hard.curr_loc_params.type == H5VL_OBJECT_BY_SELF && adopt_as_column(linked, target, creation))
                return target.close();
            note_exposed(linked);
            source.emplace(linked, hard.curr_loc_params);
            hard = {source->group().native, *source->parameters()};
            before_linking(target, *source);
        } else {
            before_symbolic_linking(target, given.op_type == H5VL_LINK_CREATE_SOFT ? given.args.soft.target
                                                                                   : nullptr);
        }
        check(native().link_cls.create(&given, target.group().native, target.parameters(), creation, access,
                                       transfer, nullptr));
        if (source) source->close();
        if (is_hard && arguments->args.hard.curr_obj != nullptr)
            object_of(arguments->args.hard.curr_obj).anonymous.reset();
        target.close();
    });
}

template <bool moves>
herr_t relink(void* from, const H5VL_loc_params_t* old_name, void* to, const H5VL_loc_params_t* new_name,
              hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    void* either = from != nullptr ? from : to;
    return guarded(either, [&] {
        const QuietErrors quiet;
        Place source(object_of(either), *old_name);
        Place target(object_of(to != nullptr ? to : from), *new_name);
        before_linking(target, source);
        if (moves) before_unlinking(source);
        check((moves ? native().link_cls.move : native().link_cls.copy)(
            source.group().native, source.parameters(), target.group().native, target.parameters(), creation,
            access, transfer, nullptr));
        source.close();
        target.close();
    });
}

herr_t get_link(void* object, const H5VL_loc_params_t* location, H5VL_link_get_args_t* arguments,
                hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&] {
        const Resolved resolved(object_of(object), *location);
        const H5VL_loc_params_t parameters =
            past_hidden_links(object_of(object), *resolved.parameters(), resolved.lineage());
        return native().link_cls.get(native_of(object), &parameters, arguments, transfer, nullptr);
    });
}

herr_t look_at_links(const Object& from, const H5VL_loc_params_t& location,
                     H5VL_link_specific_args_t& arguments, hid_t transfer) {
    const Resolved resolved(from, location);
    const H5VL_loc_params_t& parameters = *resolved.parameters();
    if (arguments.op_type == H5VL_LINK_ITER) {
        const LinkNames hidden = hidden_links(from, parameters, resolved.lineage());
        if (!hidden.empty()) return iterate_without_links(hidden, from, parameters, arguments.args.iterate);
    } else if (is_hidden_link(from, parameters, resolved.lineage())) {
        *arguments.args.exists.exists = false;
        return 0;
    }
    return native().link_cls.specific(from.native, &parameters, &arguments, transfer, nullptr);
}

herr_t link_specific(void* object, const H5VL_loc_params_t* location, H5VL_link_specific_args_t* arguments,
                     hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&] {
        if (arguments->op_type != H5VL_LINK_DELETE)
            return look_at_links(object_of(object), *location, *arguments, transfer);
        const QuietErrors quiet;
        Place place(object_of(object), *location);
        before_unlinking(place);
        check(native().link_cls.specific(place.group().native, place.parameters(), arguments, transfer,
                                         nullptr));
        place.close();
        return 0;
    });
}

} // namespace

void set_link_callbacks(H5VL_class_t& connector) {
    connector.link_cls = {create_link, relink<false>, relink<true>, get_link, link_specific, nullptr};
}

} // namespace h5bat
