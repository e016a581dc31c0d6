cmake_minimum_required(VERSION 3.22)
project(downstream LANGUAGES C)

find_package(h5bat 0.1 REQUIRED)
add_executable(count_half count_half.c)
target_link_libraries(count_half PRIVATE h5bat::h5bat)
