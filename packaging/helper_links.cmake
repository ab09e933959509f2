# Runs while installing. mount(8) looks for a helper in /sbin alone, which on a merged /usr is
# /usr/sbin. The type may be given as cpirfs, or as the mount table shows it: fuse.cpirfs.
cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}/")
set(program "${bindir}/mount.cpirfs")

function(is_one_folder result first second)
  file(REAL_PATH "${first}" first)
  file(REAL_PATH "${second}" second)
  string(COMPARE EQUAL "${first}" "${second}" same)
  set(${result} ${same} PARENT_SCOPE)
endfunction()

set(root "$ENV{DESTDIR}")
if(CMAKE_INSTALL_PREFIX STREQUAL "/usr")
  set(folder /usr/sbin)
  # On Fedora and Arch, sbin links to bin. A tree that is staged for a package has no sbin yet, and
  # is meant for a system like this one.
  if(EXISTS "${root}${folder}")
    is_one_folder(merged "${root}${folder}" "${root}/usr/bin")
  else()
    is_one_folder(merged ${folder} /usr/bin)
  endif()
  if(merged)
    set(folder /usr/bin)
  endif()
  cmake_path(RELATIVE_PATH program BASE_DIRECTORY ${folder})
elseif(CMAKE_INSTALL_PREFIX STREQUAL "/usr/local")
  set(folder /sbin)
else()
  message(STATUS "For mount -t cpirfs, root must run: ln -s ${program} /sbin/")
  return()
endif()

file(MAKE_DIRECTORY "${root}${folder}")
foreach(link ${folder}/mount.cpirfs ${folder}/mount.fuse.cpirfs)
  # A program in the link's place is the one just installed, or belongs to a package.
  if(EXISTS "${root}${link}" AND NOT IS_SYMLINK "${root}${link}")
    message(STATUS "Keeping, for mount -t cpirfs: ${root}${link}")
    continue()
  endif()
  message(STATUS "Linking: ${root}${link}")
  file(CREATE_LINK "${program}" "${root}${link}" SYMBOLIC)
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES ${link})
endforeach()
