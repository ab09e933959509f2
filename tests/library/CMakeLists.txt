# Programs that use libcpirfs through its installed header alone; test_library.py runs them.
foreach(name fetching_user library_user starved_user)
  add_executable(${name} ${name}.c)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/src/library)
  target_link_libraries(${name} PRIVATE libcpirfs Threads::Threads)
endforeach()
