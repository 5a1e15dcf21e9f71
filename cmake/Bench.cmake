# The benchmarks, and the guard that counts their instructions. They use the public API, and
# the client of tools/wire. Neither is built by default: `tools/dev` asks for them.

if(NOT UASPACE_TOOLS)
  message(FATAL_ERROR "UASPACE_BENCH needs UASPACE_TOOLS")
endif()
enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_FLAGS_RELEASE ${CMAKE_C_FLAGS_RELEASE})
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
find_package(benchmark REQUIRED)

set(common ${PROJECT_SOURCE_DIR}/bench/harness.cc ${PROJECT_SOURCE_DIR}/bench/plant.cc
           ${PROJECT_SOURCE_DIR}/bench/workloads.cc)
add_library(bench_common STATIC EXCLUDE_FROM_ALL ${common})
target_compile_options(bench_common PUBLIC ${UASPACE_STRICT_WARNINGS})
target_compile_definitions(bench_common INTERFACE BENCH_NODESET_DIR="${UASPACE_NODESET_DIR}"
                           BENCH_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                           BENCH_BUILD_DIR="${PROJECT_BINARY_DIR}")
target_link_libraries(bench_common PUBLIC uaspace_internal)

add_library(bench_wire STATIC EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/bench/wire_client.c)
target_compile_definitions(bench_wire INTERFACE
                           BENCH_PROGRAM="$<TARGET_PROPERTY:uaspace_program,BINARY_DIR>/bin/uaspace")
target_link_libraries(bench_wire PUBLIC bench_common uaspace_tools)
add_dependencies(bench_wire uaspace_program)

add_executable(bench_guard EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/bench/guard.cc)
target_link_libraries(bench_guard PRIVATE bench_common)

# The rows that count a command of the program, such as a server.
file(GLOB counted CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/bench/guard_*.cc)
list(APPEND counted ${PROJECT_SOURCE_DIR}/bench/counted.cc)
add_executable(bench_guard_commands EXCLUDE_FROM_ALL ${counted})
target_link_libraries(bench_guard_commands PRIVATE bench_wire)
add_dependencies(bench_guard bench_guard_commands)

file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/bench/*.cc)
list(REMOVE_ITEM sources ${common} ${counted} ${PROJECT_SOURCE_DIR}/bench/guard.cc)
add_executable(bench_program EXCLUDE_FROM_ALL ${sources})
set_target_properties(bench_program PROPERTIES OUTPUT_NAME bench)
target_link_libraries(bench_program PRIVATE bench_wire benchmark::benchmark)
uaspace_link_packages(bench_program lmdb liburcu-memb liburcu-cds expat libxxhash libnats)
uaspace_use_jemalloc(bench_program)
