# How everything is compiled. The settings are those of this directory, so they do not reach a
# project that includes uaspace with add_subdirectory() or FetchContent.

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  message(FATAL_ERROR "uaspace needs Linux: it is built on futexes and open file description locks")
endif()

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  if(PROJECT_IS_TOP_LEVEL)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  elseif(NOT CMAKE_C_FLAGS MATCHES "(^| )-O")
    message(STATUS "uaspace: no build type is set, so the library is compiled with -O2")
    add_compile_options(-O2)
  endif()
endif()

if(PROJECT_IS_TOP_LEVEL)
  find_program(UASPACE_CCACHE ccache)
  if(UASPACE_CCACHE AND NOT CMAKE_C_COMPILER_LAUNCHER)
    # Relative paths let every checkout share one cache. Depend mode preprocesses a miss only once.
    set(CMAKE_C_COMPILER_LAUNCHER
        env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1 CCACHE_DEPEND=1
        ${UASPACE_CCACHE})
    set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_C_COMPILER_LAUNCHER})
  endif()
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_C_FLAGS_RELEASE "-O2 -g1 -DNDEBUG")

# The build tree has the layout of an installation, so the models are found in the same way.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

# Generated files: public headers under include/, internal ones under their path from the root.
set(UASPACE_GENERATED ${PROJECT_BINARY_DIR}/generated)
include_directories(${PROJECT_SOURCE_DIR} ${UASPACE_GENERATED})

add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra -ffunction-sections -fdata-sections)
add_link_options(LINKER:--gc-sections LINKER:--as-needed)

# A newer compiler's new warnings must not stop a user's build, so they are errors only for those
# who build the tests with the compiler of CI.
set(is_reference OFF)
if(UASPACE_TESTS AND "${CMAKE_C_COMPILER_ID} ${CMAKE_C_COMPILER_VERSION}" MATCHES "^GNU 12\\.")
  set(is_reference ON)
endif()
option(UASPACE_WERROR "Treat warnings as errors" ${is_reference})

# For all but the tests, whose assertion macros convert freely.
set(UASPACE_STRICT_WARNINGS -Wconversion $<$<BOOL:${UASPACE_WERROR}>:-Werror>)

if(UASPACE_FAULT_POINTS)
  add_compile_definitions(UASPACE_FAULT_POINTS)
endif()
if(UASPACE_SANITIZE)
  add_compile_definitions(UASPACE_SANITIZED)
  add_compile_options(-fsanitize=${UASPACE_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${UASPACE_SANITIZE})
endif()
if(UASPACE_FUZZ AND UASPACE_TESTS)
  # Edge counters alone: enough to guide a brief run, and cheap enough for the tests of this tree.
  add_compile_options(-fsanitize-coverage=inline-8bit-counters,pc-table)
elseif(UASPACE_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

find_package(PkgConfig REQUIRED)
set(THREADS_PREFER_PTHREAD_FLAG ON)
find_package(Threads REQUIRED)
