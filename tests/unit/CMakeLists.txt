pkg_check_modules(check REQUIRED IMPORTED_TARGET check)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_executable(unit-tests ${sources})
target_include_directories(unit-tests PRIVATE .)
target_link_libraries(unit-tests PRIVATE PkgConfig::check)

get_directory_property(targets DIRECTORY ${PROJECT_SOURCE_DIR} BUILDSYSTEM_TARGETS)
list(FILTER targets INCLUDE REGEX "^cpir_")
target_link_libraries(unit-tests PRIVATE ${targets})

# These pass wide vectors between static functions on a CPU that has no such registers.
file(GLOB emulated CONFIGURE_DEPENDS code/emulated_*.c)
set_source_files_properties(${emulated} PROPERTIES COMPILE_OPTIONS -Wno-psabi)
