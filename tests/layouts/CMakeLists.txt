# The layouts that h5bat knows, in made-up files and in real ones.
h5bat_add_script_test(layouts.repack.opal sample.sh RingMultiBunch.h5)
h5bat_add_script_test(layouts.repack.swift sample.sh glassCube_16.hdf5 layout=gadget)
h5bat_add_script_test(layouts.repack.bmad sample.sh bmad_particles.h5 layout=openpmd)
if(TARGET h5bat_command)
    h5bat_add_script_test(layouts.samples samples.sh)
endif()
h5bat_add_python_tests()
