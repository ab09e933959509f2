cmake_minimum_required(VERSION 3.16)
project(show C)

find_package(cpirfs REQUIRED)
add_executable(show show.c)
target_link_libraries(show PRIVATE cpirfs::cpirfs)
