# Finds GNU Radio's Python and a pybind11 that suits it.

function(gridless_ask_python result code)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "${code}" ${ARGN}
                  OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${result} "${answer}" PARENT_SCOPE)
endfunction()

# The folder for packages: GR_PYTHON_DIR, as in other GNU Radio modules; else the one under the
# prefix that this Python searches; else the usual one, relative to the prefix.
function(gridless_python_dir result)
  gridless_ask_python(folder [[
import os, site, sys
folders = [*site.getsitepackages(), site.getusersitepackages()]
folders = [os.path.relpath(folder, sys.argv[1]) for folder in folders]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((folder for folder in folders if folder.startswith("lib")), usual))
]] ${CMAKE_INSTALL_PREFIX})
  if(GR_PYTHON_DIR)
    set(folder ${GR_PYTHON_DIR})
  endif()
  message(STATUS "Python packages go to ${folder}")
  set(${result} ${folder} PARENT_SCOPE)
endfunction()

# The first python3 on PATH is often not the one that GNU Radio was built for.
if(NOT Python_EXECUTABLE)
  string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
  foreach(folder IN LISTS folders)
    execute_process(COMMAND ${folder}/python3 -c "import gnuradio.gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(failed EQUAL 0)
      set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "The Python to build for")
      break()
    endif()
  endforeach()
  if(NOT Python_EXECUTABLE)
    message(WARNING "No python3 on PATH imports GNU Radio, so the blocks will not load. "
                    "Install GNU Radio, or name its Python with -DPython_EXECUTABLE=...")
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

gridless_ask_python(pybind11_home "import pybind11; print(pybind11.get_cmake_dir())")
find_package(pybind11 2.9 CONFIG REQUIRED HINTS ${pybind11_home})

if(pybind11_VERSION VERSION_LESS 2.12)
  gridless_ask_python(numpy_version "import numpy; print(numpy.__version__)")
  if(numpy_version VERSION_GREATER_EQUAL 2)
    message(FATAL_ERROR "pybind11 ${pybind11_VERSION} misreads the arrays of NumPy ${numpy_version}. "
                        "Install pybind11 2.12 or later, then configure in an empty folder.")
  endif()
endif()
