/// HDF5's API, reached through a table, since h5bat links no libhdf5.
///
/// Each name in the lists becomes a variable in h5bat's namespace, which hides HDF5's own declaration. So
/// code calls HDF5 as usual, and a name that the lists lack fails to link. hdf5_host.hpp fills the table.
///
/// The headers may be those of HDF5 1.14 or 2, serial or parallel, whichever library is used later. The two
/// releases agree in every listed prototype, and in every structure and constant that h5bat looks into. What
/// differs is defined again at the end of this file.
#pragma once

#include <hdf5.h>

#include <H5FDdevelop.h>

// clang-format off
#define H5BAT_HDF5_FUNCTIONS(X) \
    X(H5Acreate2) X(H5Adelete) X(H5Adelete_by_name) X(H5Aexists) X(H5Aexists_by_name) \
    X(H5Aget_create_plist) X(H5Aget_space) X(H5Aget_type) X(H5Aiterate2) X(H5Aopen) \
    X(H5Aopen_by_name) X(H5Oincr_refcount) X(H5Dget_access_plist) X(H5Sselect_elements) X(H5Aread) X(H5Awrite) \
    X(H5Dchunk_iter) X(H5Dcreate2) X(H5Dcreate_anon) X(H5Dfill) X(H5Dget_create_plist) X(H5Dget_offset) \
    X(H5Dget_space) X(H5Dget_space_status) X(H5Dget_storage_size) X(H5Dget_type) X(H5Dopen2) X(H5Dread) \
    X(H5Dwrite) X(H5Dwrite_chunk) X(H5Eauto_is_v2) X(H5Eclear2) X(H5Eget_auto2) X(H5Eget_current_stack) \
    X(H5Epush2) X(H5Eset_auto2) X(H5Eset_current_stack) X(H5Ewalk2) X(H5FDget_eoa) X(H5FDregister) \
    X(H5Fcreate) X(H5Fflush) X(H5Fget_access_plist) X(H5Fget_create_plist) X(H5Fget_file_image) \
    X(H5Fget_name) X(H5Fget_obj_count) X(H5Fget_obj_ids) X(H5Fincrement_filesize) X(H5Fopen) X(H5Freopen) \
    X(H5Fset_libver_bounds) X(H5Gcreate2) X(H5Gget_create_plist) X(H5Gget_info) X(H5Gget_info_by_name) \
    X(H5Gopen2) X(H5Idec_ref) X(H5Iget_file_id) X(H5Iget_name) X(H5Iget_type) X(H5Iinc_ref) \
    X(H5Lcreate_hard) X(H5Lcreate_soft) X(H5Lcreate_ud) X(H5Ldelete) X(H5Lexists) X(H5Lget_info2) \
    X(H5Lget_name_by_idx) X(H5Lget_val) X(H5Literate2) X(H5Lmove) X(H5Lvisit2) X(H5Ocopy) \
    X(H5Oexists_by_name) X(H5Oget_comment) X(H5Oget_info_by_name3) X(H5Olink) X(H5Oopen) X(H5Oset_comment) \
    X(H5PLget) X(H5PLprepend) X(H5PLset_loading_state) X(H5PLsize) X(H5Pcopy) X(H5Pcreate) \
    X(H5Pfill_value_defined) X(H5Pget_alignment) X(H5Pget_alloc_time) X(H5Pget_attr_creation_order) \
    X(H5Pget_attr_phase_change) X(H5Pget_chunk) X(H5Pget_data_transform) X(H5Pget_driver) \
    X(H5Pget_driver_info) X(H5Pget_dset_no_attrs_hint) X(H5Pget_elink_file_cache_size) \
    X(H5Pget_external_count) X(H5Pget_fclose_degree) X(H5Pget_fill_time) X(H5Pget_fill_value) \
    X(H5Pget_filter2) X(H5Pget_layout) X(H5Pget_libver_bounds) X(H5Pget_link_creation_order) \
    X(H5Pget_nfilters) X(H5Pget_obj_track_times) X(H5Pget_sizes) X(H5Pget_userblock) \
    X(H5Pget_virtual_count) X(H5Pget_virtual_dsetname) X(H5Pget_virtual_filename) X(H5Pget_virtual_prefix) \
    X(H5Pget_virtual_srcspace) X(H5Pget_virtual_vspace) X(H5Pget_vol_id) X(H5Pget_vol_info) X(H5Pset) \
    X(H5Pset_alignment) X(H5Pset_alloc_time) X(H5Pset_attr_creation_order) X(H5Pset_attr_phase_change) \
    X(H5Pset_chunk) X(H5Pset_copy_object) X(H5Pset_create_intermediate_group) X(H5Pset_data_transform) \
    X(H5Pset_driver) X(H5Pset_dset_no_attrs_hint) X(H5Pset_external) X(H5Pset_fapl_core) \
    X(H5Pset_fapl_sec2) X(H5Pset_fclose_degree) X(H5Pset_file_image) X(H5Pset_file_locking) \
    X(H5Pset_fill_time) X(H5Pset_fill_value) X(H5Pset_filter) X(H5Pset_layout) X(H5Pset_libver_bounds) \
    X(H5Pset_link_creation_order) X(H5Pset_link_phase_change) X(H5Pset_obj_track_times) \
    X(H5Iis_valid) X(H5Pclose) X(H5Pget) X(H5Pisa_class) \
    X(H5Pset_est_link_info) X(H5Pset_meta_block_size) X(H5Pset_userblock) X(H5Pset_virtual) \
    X(H5Pset_vol) X(H5Rcreate) X(H5Rdereference2) X(H5Rget_region) X(H5Scopy) X(H5Screate) \
    X(H5Screate_simple) X(H5Sextent_copy) X(H5Sget_regular_hyperslab) X(H5Sget_select_bounds) \
    X(H5Sget_select_npoints) X(H5Sget_select_type) X(H5Sget_simple_extent_dims) \
    X(H5Sget_simple_extent_npoints) X(H5Sget_simple_extent_type) X(H5Sis_regular_hyperslab) \
    X(H5Ssel_iter_create) X(H5Ssel_iter_get_seq_list) X(H5Sselect_hyperslab) X(H5Sselect_intersect_block) \
    X(H5Sselect_none) X(H5Sselect_project_intersection) X(H5Sselect_valid) X(H5Sset_extent_simple) \
    X(H5Tarray_create2) X(H5Tcommit2) X(H5Tcommitted) X(H5Tconvert) X(H5Tcopy) X(H5Tcreate) \
    X(H5Tdetect_class) X(H5Tencode) X(H5Tequal) X(H5Tget_class) X(H5Tget_member_name) \
    X(H5Tget_member_offset) X(H5Tget_member_type) X(H5Tget_nmembers) X(H5Tget_sign) X(H5Tget_size) \
    X(H5Tget_super) X(H5Tget_tag) X(H5Tinsert) X(H5Tis_variable_str) X(H5Treclaim) X(H5Tset_cset) \
    X(H5Tset_size) X(H5Tset_tag) X(H5Tvlen_create) X(H5VLconnector_str_to_info) X(H5VLfree_connector_info) \
    X(H5VLget_connector_name) X(H5VLget_value) X(H5VLintrospect_get_conn_cls) X(H5VLnative_token_to_addr) \
    X(H5VLobject) X(H5VLregister_connector) X(H5VLregister_connector_by_name) X(H5VLwrap_register) \
    X(H5Tget_member_index) \
    X(H5Tget_ebias) X(H5Tget_fields) X(H5Tget_norm) X(H5Tget_offset) X(H5Tget_order) X(H5Tget_precision) \
    X(H5Pget_copy_object) X(H5Lcreate_external) X(H5Pget_external) X(H5Pget_chunk_opts) X(H5Pset_chunk_cache) \
    X(H5Zregister) X(H5allocate_memory) X(H5atclose) X(H5free_memory) X(H5open)

#define H5BAT_HDF5_IDS(X) \
    X(H5E_BADVALUE_g) X(H5E_CANTALLOC_g) X(H5E_ERR_CLS_g) X(H5E_PLINE_g) X(H5E_READERROR_g) \
    X(H5E_SYSERRSTR_g) X(H5E_UNSUPPORTED_g) X(H5E_VERSION_g) X(H5E_VFL_g) X(H5E_VOL_g) \
    X(H5P_CLS_DATASET_ACCESS_ID_g) \
    X(H5P_CLS_DATASET_CREATE_ID_g) X(H5P_CLS_DATASET_XFER_ID_g) X(H5P_CLS_FILE_ACCESS_ID_g) \
    X(H5P_CLS_FILE_CREATE_ID_g) X(H5P_CLS_GROUP_CREATE_ID_g) X(H5P_CLS_LINK_CREATE_ID_g) \
    X(H5P_CLS_OBJECT_COPY_ID_g) X(H5P_LST_ATTRIBUTE_ACCESS_ID_g) X(H5P_LST_ATTRIBUTE_CREATE_ID_g) \
    X(H5P_LST_DATASET_ACCESS_ID_g) X(H5P_LST_DATASET_XFER_ID_g) \
    X(H5P_LST_FILE_ACCESS_ID_g) X(H5P_LST_GROUP_ACCESS_ID_g) X(H5P_LST_LINK_ACCESS_ID_g) X(H5T_C_S1_g) \
    X(H5T_IEEE_F32BE_g) X(H5T_IEEE_F32LE_g) X(H5T_IEEE_F64BE_g) X(H5T_IEEE_F64LE_g) X(H5T_NATIVE_DOUBLE_g) \
    X(H5T_NATIVE_INT64_g) X(H5T_NATIVE_LDOUBLE_g) X(H5T_NATIVE_UCHAR_g) X(H5T_NATIVE_UINT64_g) X(H5T_NATIVE_UINT8_g) \
    X(H5T_STD_I16BE_g) X(H5T_STD_I16LE_g) X(H5T_STD_I32BE_g) X(H5T_STD_I32LE_g) X(H5T_STD_I64BE_g) \
    X(H5T_STD_I64LE_g) X(H5T_STD_I8BE_g) X(H5T_STD_I8LE_g) X(H5T_STD_REF_DSETREG_g) X(H5T_STD_REF_OBJ_g) \
    X(H5T_STD_U16BE_g) X(H5T_STD_U16LE_g) X(H5T_STD_U32BE_g) X(H5T_STD_U32LE_g) X(H5T_STD_U64BE_g) \
    X(H5T_STD_U64LE_g) X(H5T_STD_U8BE_g) X(H5T_STD_U8LE_g)
// clang-format on

namespace h5bat {

/// One of HDF5's predefined ids. It is read at each use, since HDF5 can be closed and started again.
struct PredefinedId {
    const hid_t* address = nullptr;
    hid_t operator+() const { return *address; }
};

// NOLINTBEGIN(bugprone-macro-parentheses)
#define H5BAT_DECLARE_FUNCTION(name) inline decltype(&::name) name = nullptr;
#define H5BAT_DECLARE_ID(name) inline PredefinedId name;
// NOLINTEND(bugprone-macro-parentheses)
H5BAT_HDF5_FUNCTIONS(H5BAT_DECLARE_FUNCTION)
H5BAT_HDF5_IDS(H5BAT_DECLARE_ID)

/// Null in a library that lacks them: a serial one, one without deprecated calls, or one of the other
/// release.
struct OptionalFunctions {
    using OldReport = herr_t (*)(void*);

    herr_t (*get_auto1)(OldReport*, void**);
    herr_t (*set_auto1)(OldReport, void*);
    hid_t (*decode)(const void*);
    hid_t (*decode2)(const void*, size_t);
    herr_t (*get_dxpl_mpio)(hid_t, H5FD_mpio_xfer_t*);
    herr_t (*set_dxpl_mpio)(hid_t, H5FD_mpio_xfer_t);
    herr_t (*get_fapl_mpio)(hid_t, void* communicator, void* info);
};

inline OptionalFunctions optional_hdf5{};

/// The native connector or a file driver. HDF5 1.14 has a function for each, and HDF5 2 a variable.
struct BuiltIn {
    hid_t (*function)() = nullptr;
    const hid_t* variable = nullptr;

    /// Invalid if this HDF5 has neither.
    hid_t id() const {
        if (H5open() < 0) return H5I_INVALID_HID;
        return variable != nullptr ? *variable : function != nullptr ? function() : H5I_INVALID_HID;
    }
};

inline BuiltIn built_in_native, built_in_sec2, built_in_stdio, built_in_log, built_in_mpio;
inline H5F_libver_t latest_format = H5F_LIBVER_V114;

} // namespace h5bat

#undef H5CHECK
#undef H5OPEN
#undef H5VL_NATIVE
#undef H5FD_SEC2
#undef H5FD_STDIO
#undef H5FD_LOG
#undef H5FD_MPIO
#undef H5F_LIBVER_LATEST

#define H5CHECK            // it would abort in any release but that of the headers
#define H5OPEN H5open(), + // NOLINT(bugprone-macro-parentheses): it comes before each id, and reads it
#define H5VL_NATIVE (::h5bat::built_in_native.id())
#define H5FD_SEC2 (::h5bat::built_in_sec2.id())
#define H5FD_STDIO (::h5bat::built_in_stdio.id())
#define H5FD_LOG (::h5bat::built_in_log.id())
#define H5FD_MPIO (::h5bat::built_in_mpio.id())
#define H5F_LIBVER_LATEST (::h5bat::latest_format)
