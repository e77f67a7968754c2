# Installs BUILD under DESTDIR for ctest. Naming each component keeps install_manifest.txt, which
# uninstall reads, as the last real install left it.
file(REMOVE_RECURSE $ENV{DESTDIR})
foreach(component core command Unspecified)
  execute_process(COMMAND ${CMAKE_COMMAND} --install ${BUILD} --component ${component}
                  OUTPUT_QUIET COMMAND_ERROR_IS_FATAL ANY)
endforeach()
