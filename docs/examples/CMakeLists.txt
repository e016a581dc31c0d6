if(HDF5_IS_PARALLEL)
    add_executable(particle_cloud particle_cloud.c)
    target_link_libraries(particle_cloud PRIVATE h5bat_hdf5 m)
endif()

add_executable(progressive progressive.c)
target_link_libraries(progressive PRIVATE h5bat h5bat_warnings)
set_target_properties(progressive PROPERTIES C_EXTENSIONS OFF) # the header is plain C99

add_custom_target(examples DEPENDS progressive $<TARGET_NAME_IF_EXISTS:particle_cloud>)
