# A mount whose queries leak, to show that the tests would notice. It is never installed.
add_executable(leaky-mount ${PROJECT_SOURCE_DIR}/fuse/main.c leaky_draw.c)
target_link_libraries(leaky-mount PRIVATE cpir_fuse)
target_link_options(leaky-mount PRIVATE -Wl,--wrap=cpir_plan_draw)

# A cpirfs with little patience, so that tests of slow links are short.
add_executable(hasty-cpirfs ${PROJECT_SOURCE_DIR}/src/cli/main.c hasty_http.c)
target_link_libraries(hasty-cpirfs PRIVATE cpir_cli)
target_link_options(hasty-cpirfs PRIVATE -Wl,--wrap=cpir_http_new)

# Programs for which a small drive has several sections.
add_library(small_sections OBJECT ${PROJECT_SOURCE_DIR}/src/client/planning/sections.c)
target_compile_definitions(small_sections PRIVATE "LEAST_BYTES=(16 * CPIR_MIB)")
target_link_libraries(small_sections PRIVATE cpir_base)
add_executable(sectioned-mount ${PROJECT_SOURCE_DIR}/fuse/main.c)
target_link_libraries(sectioned-mount PRIVATE small_sections cpir_fuse)
add_executable(sectioned-cpirfs ${PROJECT_SOURCE_DIR}/src/cli/main.c)
target_link_libraries(sectioned-cpirfs PRIVATE small_sections cpir_cli)

# An owner who marks files, for the tests of cpirfs audit.
add_executable(bent-cpirfs ${PROJECT_SOURCE_DIR}/src/cli/main.c bent_owner.c)
target_link_libraries(bent-cpirfs PRIVATE cpir_cli)
foreach(function format1_seal_catalog format2_encode_catalog recode code_create compress_frame)
  target_link_options(bent-cpirfs PRIVATE -Wl,--wrap=cpir_${function})
endforeach()

# Kills a program at a chosen write, or changes a file while it is read.
add_library(strike MODULE strike.c)
set_target_properties(strike PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
