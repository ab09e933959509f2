include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

add_library(libcpirfs SHARED drive.c errors.c fetch.c file.c tree.c)
target_link_libraries(libcpirfs PRIVATE cpir_client)
target_include_directories(libcpirfs INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# nodelete, because a thread that waits for memory may outlive dlclose.
target_link_options(libcpirfs PRIVATE
  -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map -Wl,-z,nodelete)
set_target_properties(libcpirfs PROPERTIES
  OUTPUT_NAME cpirfs EXPORT_NAME cpirfs VERSION 1.1.0 SOVERSION 1
  LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

# Both descriptions find the library from where they lie, so any --prefix works.
file(RELATIVE_PATH prefix_from_pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
  ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" prefix_from_pkgconfig ${prefix_from_pkgconfig})
configure_file(cpirfs.pc.in cpirfs.pc @ONLY)
write_basic_package_version_file(cpirfs-config-version.cmake COMPATIBILITY AnyNewerVersion)

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/cpirfs)
install(TARGETS libcpirfs EXPORT cpirfs-config)
install(EXPORT cpirfs-config NAMESPACE cpirfs:: DESTINATION ${package})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/cpirfs-config-version.cmake DESTINATION ${package})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/cpirfs.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(FILES cpirfs.h TYPE INCLUDE)
install(FILES ${PROJECT_SOURCE_DIR}/man/libcpirfs.3 DESTINATION ${CMAKE_INSTALL_MANDIR}/man3)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/example TYPE DOC)

# So that the example is compiled and linted with the rest.
add_executable(example ${PROJECT_SOURCE_DIR}/example/show.c)
target_include_directories(example PRIVATE .)
target_link_libraries(example PRIVATE libcpirfs)
