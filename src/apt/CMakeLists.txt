include(GNUInstallDirs)

add_layer(apt ${CMAKE_CURRENT_SOURCE_DIR} cpir_client)
add_program(apt-method apt .)
set_target_properties(apt-method PROPERTIES
  OUTPUT_NAME cpirfs RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/methods)

install(TARGETS apt-method DESTINATION lib/apt/methods)
install(SCRIPT configure_apt.cmake)
