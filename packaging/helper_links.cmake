# Runs while installing. mount(8) looks for a helper in /sbin alone, which on a merged /usr is
# /usr/sbin. The type may be given as cpirfs, or as the mount table shows it: fuse.cpirfs.
cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}/")
set(program "${bindir}/mount.cpirfs")

if(CMAKE_INSTALL_PREFIX STREQUAL "/usr")
  set(folder /usr/sbin)
  cmake_path(RELATIVE_PATH program BASE_DIRECTORY ${folder})
elseif(CMAKE_INSTALL_PREFIX STREQUAL "/usr/local")
  set(folder /sbin)
else()
  message(STATUS "For mount -t cpirfs, root must run: ln -s ${program} /sbin/")
  return()
endif()

file(MAKE_DIRECTORY "$ENV{DESTDIR}${folder}")
foreach(link ${folder}/mount.cpirfs ${folder}/mount.fuse.cpirfs)
  message(STATUS "Linking: $ENV{DESTDIR}${link}")
  file(CREATE_LINK "${program}" "$ENV{DESTDIR}${link}" SYMBOLIC)
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES ${link})
endforeach()
