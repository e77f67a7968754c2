# ctest checks this build as it would be installed, and needs no test packages.
# The whole suite is `./run test`.
set(stage ${PROJECT_BINARY_DIR}/stage)
set(staged_command ${stage}${CMAKE_INSTALL_PREFIX}/bin/gr_gridless)

add_test(NAME stage COMMAND ${CMAKE_COMMAND} -E env DESTDIR=${stage}
         ${CMAKE_COMMAND} -DBUILD=${PROJECT_BINARY_DIR} -P ${PROJECT_SOURCE_DIR}/cmake/stage.cmake)
add_test(NAME core_solves COMMAND ${Python_EXECUTABLE} -c
         "from gridless.cli.diagnosis import core; found = core(); print(found); exit(bool(found.fix))")
add_test(NAME demo_finds_the_paths COMMAND ${Python_EXECUTABLE} ${staged_command} demo)

set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)
set_tests_properties(core_solves demo_finds_the_paths PROPERTIES
                     FIXTURES_REQUIRED staged ENVIRONMENT PYTHONPATH=${stage}${package_home} TIMEOUT 300)
