include(GNUInstallDirs)

# Not in sbin, which is not on the path of a user who mounts.
install(TARGETS cpirfs cpirfs-backend mount.cpirfs)
install(CODE "set(bindir \"${CMAKE_INSTALL_BINDIR}\")")
install(SCRIPT helper_links.cmake)

foreach(section 1 5 8)
  file(GLOB pages CONFIGURE_DEPENDS ../man/*.${section})
  install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()
install(DIRECTORY ../docs/ TYPE DOC)

# bash-completion loads a file by the name of the command.
foreach(program cpirfs cpirfs-backend mount.cpirfs)
  install(FILES completion.bash RENAME ${program}
    DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()

install(FILES cpirfs-backend@.service cpirfs-nats@.service DESTINATION lib/systemd/system)
install(FILES alerts.yml nats.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/cpirfs)
install(PROGRAMS cluster-certificates DESTINATION ${CMAKE_INSTALL_DATADIR}/cpirfs)
