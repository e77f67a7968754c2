# `cpack` in the build folder makes a .deb for the distribution that it runs on.
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-gridless authors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Off-grid angles, gains and CSI for antenna arrays in GNU Radio")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Blocks, a Python library and a command that find the paths of a radio channel,\nfor an array of any shape behind a hybrid combiner.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "gnuradio (>= 3.10), python3 (>= 3.${Python_VERSION_MINOR}~), python3 (<< 3.${next_minor}), \
python3-numpy, python3-scipy, python3-matplotlib, python3-yaml, python3-threadpoolctl, python3-tqdm")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS libopenblas0-pthread)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/cmake/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_STRIP_FILES ON)
include(CPack)
