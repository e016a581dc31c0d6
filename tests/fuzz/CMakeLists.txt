# With the `fuzz` preset these are libFuzzer programs. In any other build a seeded driver runs them.
option(H5BAT_LIBFUZZER "Link the fuzz targets with libFuzzer; needs Clang" OFF)

add_library(fuzz_support STATIC specimen.cpp $<IF:$<BOOL:${H5BAT_LIBFUZZER}>,libfuzzer_main.cpp,seeded_main.cpp>)
target_link_libraries(fuzz_support PUBLIC h5bat_test_forgery h5bat_warnings)
target_compile_options(fuzz_support PUBLIC $<$<CONFIG:Release>:-O0>)
add_custom_target(fuzzers)

function(add_fuzzer name seeded_runs)
    add_executable(fuzz_${name} ${name}.cpp)
    target_link_libraries(fuzz_${name} PRIVATE fuzz_support h5bat_linked_hdf5)
    add_dependencies(fuzzers fuzz_${name})
    if(H5BAT_LIBFUZZER)
        # Nothing refers to the optional entry point, so the linker must be told to keep it.
        target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer LINKER:-u,LLVMFuzzerInitialize)
    else()
        if(H5BAT_SANITIZED)
            math(EXPR seeded_runs "${seeded_runs} / 4") # each is many times slower
        endif()
        file(GLOB findings CONFIGURE_DEPENDS findings/${name}-*)
        h5bat_add_test(fuzz.${name} COMMAND fuzz_${name} ${seeded_runs} ${findings})
    endif()
endfunction()

add_fuzzer(subfile 1500)
add_fuzzer(index 1500)
add_fuzzer(codec 5000)
add_fuzzer(prediction 5000)
add_fuzzer(options 5000)
target_link_libraries(fuzz_options PRIVATE h5bat_connector)
add_fuzzer(where 5000)
