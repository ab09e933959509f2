# A mount whose queries leak, to show that the tests would notice. It is never installed.
add_executable(leaky-mount ${PROJECT_SOURCE_DIR}/fuse/main.c leaky_draw.c)
target_link_libraries(leaky-mount PRIVATE cpir_fuse)
target_link_options(leaky-mount PRIVATE -Wl,--wrap=cpir_plan_draw)
