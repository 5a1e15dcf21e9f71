# When the program was built, in a file of its own: every other object stays the same, and so in
# the compiler's cache. It is written anew whenever a source has changed.
file(GLOB_RECURSE dated CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/shm/*.[ch]
     ${PROJECT_SOURCE_DIR}/engine/*.[ch] ${PROJECT_SOURCE_DIR}/tools/*.[ch])
set(generated ${UASPACE_GENERATED}/tools/server/build_time.c)
add_custom_command(
  OUTPUT ${generated}
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=${generated} -P ${CMAKE_CURRENT_LIST_DIR}/build_time.cmake
  DEPENDS ${CMAKE_CURRENT_LIST_DIR}/build_time.cmake ${dated}
  COMMENT "Noting the time of the build"
  VERBATIM)
target_sources(${target} PRIVATE ${generated})
