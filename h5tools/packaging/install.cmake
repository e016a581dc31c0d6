# What `cmake --install` and CPack deliver. Every path in it is relative, so the whole can be moved.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/h5bat)
set(generated ${PROJECT_BINARY_DIR}/packaging)

install(TARGETS h5bat LIBRARY DESTINATION ${H5BAT_INSTALL_PLUGIN_DIR})
install(FILES vol_connector/h5bat.h TYPE INCLUDE)
if(TARGET h5bat_command)
    install(TARGETS h5bat_command)
endif()

# A program must use the very HDF5 and MPI that the plugin does, so both packages name those, and do not
# search again.
set(dependency_includes ${HDF5_C_INCLUDE_DIRS})
set(dependency_libraries ${HDF5_C_LIBRARIES})
if(HDF5_IS_PARALLEL)
    list(APPEND dependency_includes ${MPI_C_INCLUDE_DIRS})
    list(APPEND dependency_libraries ${MPI_C_LIBRARIES})
    set(dependency_definitions OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()
list(REMOVE_DUPLICATES dependency_includes)

configure_package_config_file(${CMAKE_CURRENT_LIST_DIR}/h5batConfig.cmake.in ${generated}/h5batConfig.cmake
    INSTALL_DESTINATION ${package_dir} PATH_VARS CMAKE_INSTALL_INCLUDEDIR H5BAT_INSTALL_PLUGIN_DIR)
write_basic_package_version_file(${generated}/h5batConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${generated}/h5batConfig.cmake ${generated}/h5batConfigVersion.cmake DESTINATION ${package_dir})

list(TRANSFORM dependency_includes PREPEND -I OUTPUT_VARIABLE pc_cflags)
list(TRANSFORM dependency_definitions PREPEND -D)
list(APPEND pc_cflags ${dependency_definitions})
list(JOIN pc_cflags " " pc_cflags)
set(pc_libs "")
foreach(library IN LISTS dependency_libraries)
    cmake_path(GET library PARENT_PATH folder)
    string(APPEND pc_libs " ${library}")
    # A site's compiler may search folders that the loader does not, so only the system's are left out.
    if(NOT folder MATCHES "^(/usr)?/lib(64)?(/${CMAKE_LIBRARY_ARCHITECTURE})?$")
        string(APPEND pc_libs " -Wl,-rpath,${folder}")
    endif()
endforeach()
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${CMAKE_CURRENT_LIST_DIR}/h5bat.pc.in ${generated}/h5bat.pc @ONLY)
install(FILES ${generated}/h5bat.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR TGZ)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_VENDOR "The h5bat developers")
set(CPACK_PACKAGE_CONTACT ${CPACK_PACKAGE_VENDOR})
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_IGNORE_FILES /[.]git/ ^${PROJECT_SOURCE_DIR}/build/)
include(CPack)
