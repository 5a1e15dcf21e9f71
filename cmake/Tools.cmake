# The uaspace program and the examples. All but main() is an archive, which tests can link.

# Makes jemalloc the heap of a program. A sanitizer brings its own.
function(uaspace_use_jemalloc target)
  if(NOT UASPACE_SANITIZE)
    pkg_check_modules(uaspace_jemalloc REQUIRED QUIET jemalloc)
    target_link_libraries(${target} PRIVATE -Wl,--push-state,--no-as-needed
                          ${uaspace_jemalloc_LINK_LIBRARIES} -Wl,--pop-state)
  endif()
endfunction()

add_library(uaspace_tools STATIC)
target_compile_options(uaspace_tools PRIVATE ${UASPACE_STRICT_WARNINGS})
target_link_libraries(uaspace_tools PUBLIC uaspace_internal Threads::Threads m)
uaspace_link_packages(uaspace_tools jansson libuv libcrypto libmicrohttpd libnats ncursesw)
uaspace_add_folders(uaspace_tools tools/frame tools/wire tools/cli tools/server tools/monitor
                    tools/stress tools/mirror tools/replicate)

add_executable(uaspace_program tools/cli/main.c)
set_target_properties(uaspace_program PROPERTIES OUTPUT_NAME uaspace)
target_compile_options(uaspace_program PRIVATE ${UASPACE_STRICT_WARNINGS})
# Commands register themselves from constructors, so nothing refers to their objects.
target_link_libraries(uaspace_program PRIVATE $<TARGET_OBJECTS:uaspace_tools> uaspace_tools)
uaspace_use_jemalloc(uaspace_program)

file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tools/examples/*.c)
add_custom_target(uaspace_examples)
foreach(source IN LISTS examples)
  cmake_path(GET source STEM name)
  add_executable(example_${name} ${source})
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name}
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
  target_compile_options(example_${name} PRIVATE ${UASPACE_STRICT_WARNINGS})
  target_link_libraries(example_${name} PRIVATE uaspace Threads::Threads m)
  uaspace_use_jemalloc(example_${name})
  add_dependencies(uaspace_examples example_${name})
endforeach()
