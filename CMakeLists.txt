cmake_minimum_required(VERSION 3.20)
project(cpirfs VERSION 0.3.0 LANGUAGES C)

set(CPIRFS_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")
option(CPIRFS_TESTS "Build the tests and benchmarks" OFF)
option(CPIRFS_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 CPIR_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wstrict-prototypes
  -Wmissing-prototypes -Wcast-qual -Wvla -Wundef -Wwrite-strings -fstack-protector-strong)
add_link_options(-Wl,--as-needed,-z,relro,-z,now)
if(CPIRFS_WERROR)
  add_compile_options(-Werror)
endif()
if(CPIRFS_SANITIZE)
  add_compile_options(-fsanitize=${CPIRFS_SANITIZE} -fno-sanitize-recover=all
    -fno-omit-frame-pointer -g1 -O1) # reports need only lines, and more doubles the time to build
  add_link_options(-fsanitize=${CPIRFS_SANITIZE})
  # As two shared libraries they start slowly, and UBSan ignores log_path.
  add_link_options("$<$<C_COMPILER_ID:GNU>:-static-libasan;-static-libubsan>")
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
foreach(library expat fuse3 gnutls jansson libarchive libcrypto libcurl libisal libmicrohttpd libnats libssl
    libxml-2.0 libzstd sqlite3 zlib)
  pkg_check_modules(${library} REQUIRED IMPORTED_TARGET ${library})
endforeach()
find_library(ERASURECODE_LIBRARY erasurecode REQUIRED)
find_path(ERASURECODE_HEADERS erasurecode.h PATH_SUFFIXES liberasurecode REQUIRED)

# A layer is one or more folders, and links only to layers below it.
function(add_layer name folders)
  list(TRANSFORM folders APPEND /*.c)
  file(GLOB sources CONFIGURE_DEPENDS ${folders})
  list(FILTER sources EXCLUDE REGEX "/main\\.c$")
  add_library(cpir_${name} STATIC ${sources})
  target_link_libraries(cpir_${name} PUBLIC ${ARGN})
endfunction()

function(add_program name layer folder)
  add_executable(${name} ${folder}/main.c)
  target_link_libraries(${name} PRIVATE cpir_${layer})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endfunction()

add_layer(base src/base Threads::Threads PkgConfig::libcurl PkgConfig::libssl PkgConfig::libcrypto
  PkgConfig::jansson m)
target_include_directories(cpir_base PUBLIC src)
add_layer(code src/code cpir_base PkgConfig::libisal ${ERASURECODE_LIBRARY})
target_include_directories(cpir_code SYSTEM PUBLIC ${ERASURECODE_HEADERS}
  ${ERASURECODE_HEADERS}/liberasurecode)
add_layer(pir src/pir cpir_code)
add_layer(drive "src/drive;src/drive/*" cpir_code PkgConfig::libcrypto
  PkgConfig::sqlite3 PkgConfig::libzstd)
add_layer(store src/store cpir_drive PkgConfig::expat)
add_layer(extract src/extract cpir_drive)
add_layer(check src/check cpir_drive)
add_layer(owner "src/owner;src/owner/*" cpir_store cpir_check cpir_extract cpir_planning
  PkgConfig::libarchive PkgConfig::libxml-2.0 PkgConfig::zlib)
add_layer(options src/client cpir_drive cpir_pir)
add_layer(planning src/client/planning cpir_options)
add_layer(backends src/client/backends cpir_planning cpir_store)
add_layer(disk src/client/disk cpir_backends)
add_layer(client src/client/reading cpir_disk)
add_layer(audit src/client/audit cpir_backends cpir_check)
add_layer(gateway src/gateway cpir_client PkgConfig::libmicrohttpd)
add_layer(cli "src/cli;src/cli/*" cpir_audit cpir_gateway cpir_owner)
add_layer(cluster backend/cluster cpir_drive cpir_pir PkgConfig::libnats)
target_include_directories(cpir_cluster PUBLIC backend)
add_layer(backend "backend;backend/http;backend/scan;backend/share" cpir_cluster cpir_store
  PkgConfig::gnutls PkgConfig::libmicrohttpd)
add_layer(fuse fuse cpir_client PkgConfig::fuse3)
target_compile_definitions(cpir_fuse PUBLIC FUSE_USE_VERSION=312)

add_program(cpirfs cli src/cli)
add_program(cpirfs-backend backend backend)
add_program(mount.cpirfs fuse fuse)

add_subdirectory(src/apt)
add_subdirectory(src/library)
add_subdirectory(packaging)
if(CPIRFS_TESTS)
  add_subdirectory(tests)
endif()
