# An older release of the pinned NodeSets, from which the tests upgrade. No build of the product
# fetches it: it is a step of this test program alone.
set(older ${PROJECT_BINARY_DIR}/standard/older-nodesets)
add_custom_command(
  OUTPUT ${older}/unpacked
  COMMAND ${CMAKE_COMMAND} -DUASPACE_ARCHIVE_DIR=${UASPACE_ARCHIVE_DIR} -DFOLDER=${older}
          -P ${CMAKE_CURRENT_LIST_DIR}/fetch_older.cmake
  DEPENDS ${CMAKE_CURRENT_LIST_DIR}/fetch_older.cmake
  COMMENT "Unpacking the older NodeSets"
  VERBATIM)
target_sources(${target} PRIVATE ${older}/unpacked)
target_compile_definitions(${target} PRIVATE TEST_OLDER_NODESET_DIR="${older}/package/nodesets")
