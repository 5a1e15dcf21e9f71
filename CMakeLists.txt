# uaspace: an OPC UA address space in shared memory. Sources are found by folder, so a new file
# needs no edit here. docs/developing.md describes the trees and targets.
cmake_minimum_required(VERSION 3.21)
project(uaspace VERSION 1.1.0 LANGUAGES C
        DESCRIPTION "An OPC UA address space in shared memory")

option(UASPACE_TOOLS "Build the uaspace program and the examples" ${PROJECT_IS_TOP_LEVEL})
option(UASPACE_TESTS "Build the tests" OFF)
option(UASPACE_BENCH "Build the benchmarks" OFF)
option(UASPACE_FUZZ "Build the libFuzzer targets (needs clang)" OFF)
option(UASPACE_INSTALL "Add the rules for installing and packaging" ${PROJECT_IS_TOP_LEVEL})
option(UASPACE_FAULT_POINTS "Compile the points at which tests make a process die" OFF)
set(UASPACE_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

include(GNUInstallDirs)
include(cmake/Compiler.cmake)
include(cmake/Sources.cmake)
include(cmake/StandardData.cmake)
include(cmake/Library.cmake)

if(UASPACE_TOOLS)
  include(cmake/Tools.cmake)
  include(cmake/Python.cmake)
endif()
if(UASPACE_TESTS OR UASPACE_FUZZ)
  enable_testing()
  include(cmake/Tests.cmake)
endif()
if(UASPACE_BENCH)
  include(cmake/Bench.cmake)
endif()
if(UASPACE_INSTALL)
  include(cmake/Install.cmake)
endif()
