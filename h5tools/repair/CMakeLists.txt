add_library(h5bat_repair STATIC
    attributes.cpp diagnosis.cpp file_identity.cpp inventory.cpp isolation.cpp mend.cpp raw_bytes.cpp recover.cpp
    salvage.cpp survey.cpp verify.cpp ../common/lock.cpp)
target_link_libraries(h5bat_repair PUBLIC h5bat_connector PRIVATE h5bat_warnings)
target_compile_options(h5bat_repair PRIVATE $<$<CONFIG:Release>:-O1>)
h5bat_precompile(h5bat_repair layout/format/frame.hpp)
