if(HDF5_IS_PARALLEL)
    add_executable(particle_cloud particle_cloud.c)
    target_link_libraries(particle_cloud PRIVATE h5bat_hdf5 m)
endif()
