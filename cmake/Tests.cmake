# The tests. All of them link the library as an archive whose internals are within reach.
#
#   tests/FOLDER/test_*.c   one Criterion program, tests/test_FOLDER, with the folder's other files
#   tests/threads/NAME.c    a plain program, tests/threads_NAME, for ThreadSanitizer
#   tests/fuzz/fuzz_NAME.c  a libFuzzer target, tests/fuzz_NAME
#   tests/growth/           the program that tests/growth/guard.py counts with, tests/growth_probe
#   tests/failover/         a plain program, tests/failover, which needs network namespaces

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
configure_file(cmake/templates/test_paths.h.in ${UASPACE_GENERATED}/tests/paths.h @ONLY)

# Tests are compiled more often than their own code is hot.
add_library(uaspace_test_support STATIC)
target_compile_options(uaspace_test_support PUBLIC -O0)
target_link_libraries(uaspace_test_support PUBLIC uaspace_internal Threads::Threads m)
uaspace_link_packages(uaspace_test_support criterion ${UASPACE_LIBRARY_PACKAGES})
uaspace_add_folders(uaspace_test_support tests/support)
if(CMAKE_CROSSCOMPILING_EMULATOR)
  list(GET CMAKE_CROSSCOMPILING_EMULATOR 0 emulator)
  find_program(UASPACE_EMULATOR ${emulator} REQUIRED)
  target_compile_definitions(uaspace_test_support PUBLIC TEST_EMULATOR="${UASPACE_EMULATOR}")
  target_link_options(uaspace_test_support INTERFACE LINKER:--undefined=execve)
endif()

function(uaspace_add_criterion_tests name)
  add_executable(test_${name})
  target_link_libraries(test_${name} PRIVATE uaspace_test_support)
  if(IS_DIRECTORY ${PROJECT_SOURCE_DIR}/tools/${name})
    target_link_libraries(test_${name} PRIVATE uaspace_tools)
    add_dependencies(test_${name} uaspace_program uaspace_examples)
  endif()
  uaspace_add_folders(test_${name} tests/${name})
  # Criterion finds its tests in sections that nothing refers to.
  target_link_options(test_${name} PRIVATE LINKER:--no-gc-sections)
  add_test(NAME ${name} COMMAND test_${name})
endfunction()

if(UASPACE_TESTS)
  file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/tests
       ${PROJECT_SOURCE_DIR}/tests/*/test_*.c)
  list(TRANSFORM folders REPLACE "/.*" "")
  list(REMOVE_DUPLICATES folders)
  list(REMOVE_ITEM folders threads)
  if(NOT UASPACE_TOOLS)
    list(FILTER folders INCLUDE REGEX "^(shm|store|types)$") # the others run the program
  endif()
  foreach(name IN LISTS folders)
    uaspace_add_criterion_tests(${name})
  endforeach()

  add_custom_target(uaspace_thread_tests)
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/threads/*.c)
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    add_executable(threads_${name} ${source})
    target_link_libraries(threads_${name} PRIVATE uaspace_test_support)
    add_dependencies(uaspace_thread_tests threads_${name})
    add_test(NAME threads_${name} COMMAND threads_${name})
  endforeach()
endif()

if(UASPACE_TOOLS)
  # Without libFuzzer the targets are still compiled, so that they keep up with the code.
  add_custom_target(uaspace_fuzzers)
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/fuzz/fuzz_*.c)
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    if(UASPACE_FUZZ)
      add_executable(${name} ${source})
      target_link_options(${name} PRIVATE -fsanitize=fuzzer)
    else()
      add_library(${name} OBJECT ${source})
    endif()
    target_link_libraries(${name} PRIVATE uaspace_test_support uaspace_tools)
    add_dependencies(uaspace_fuzzers ${name})
  endforeach()
endif()

# It has an allocator of its own, as a sanitizer does.
if(UASPACE_TESTS AND UASPACE_TOOLS AND NOT UASPACE_SANITIZE)
  add_executable(growth_probe)
  uaspace_add_folders(growth_probe tests/growth)
  target_compile_options(growth_probe PRIVATE -Wno-missing-field-initializers -Wno-missing-braces)
  target_link_libraries(growth_probe PRIVATE $<TARGET_OBJECTS:uaspace_tools> uaspace_test_support
                                             uaspace_tools)
  add_dependencies(growth_probe uaspace_program)
endif()

if(UASPACE_TESTS AND UASPACE_TOOLS)
  add_executable(failover)
  uaspace_add_folders(failover tests/failover)
  target_link_libraries(failover PRIVATE uaspace_test_support)
  add_dependencies(failover uaspace_program)
endif()
