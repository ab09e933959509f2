set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
if(CPIRFS_SANITIZE STREQUAL thread) # these have one thread
  list(FILTER lists EXCLUDE REGEX "/(bench|fuzz|unit)/CMakeLists.txt$")
endif()
foreach(list ${lists})
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
