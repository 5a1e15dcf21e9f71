# libuaspace, shared and static, from one set of objects: shm/ and engine/.

set(UASPACE_LIBRARY_PACKAGES liburcu-cds expat libxxhash jansson libutf8proc)

file(GLOB headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/include
     ${PROJECT_SOURCE_DIR}/include/uaspace/*.h)
list(APPEND headers uaspace/di_ids.h uaspace/node_ids.h uaspace/version.h)
list(SORT headers)
list(TRANSFORM headers REPLACE "(.+)" "#include <\\1>")
list(JOIN headers "\n" includes)
configure_file(cmake/templates/uaspace.h.in ${UASPACE_GENERATED}/include/uaspace/uaspace.h @ONLY)
configure_file(cmake/templates/version.h.in ${UASPACE_GENERATED}/include/uaspace/version.h @ONLY)
configure_file(cmake/templates/paths.h.in ${UASPACE_GENERATED}/engine/paths.h @ONLY)
set(public_includes $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                    $<BUILD_INTERFACE:${UASPACE_GENERATED}/include>)

add_library(uaspace_objects OBJECT)
add_dependencies(uaspace_objects uaspace_constants)
set_target_properties(uaspace_objects PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_include_directories(uaspace_objects PRIVATE ${public_includes})
target_compile_options(uaspace_objects PRIVATE ${UASPACE_STRICT_WARNINGS}
                       -fno-semantic-interposition)
uaspace_link_packages(uaspace_objects ${UASPACE_LIBRARY_PACKAGES})
uaspace_add_folders(uaspace_objects shm engine)

# The build type of trees that are compiled only to be tested once. Optimising takes three times as
# long, which pays only for the code that every test spends its time in: the store, and
# the inner loops of loading namespace 0.
if(CMAKE_BUILD_TYPE STREQUAL "Quick")
  get_target_property(hot uaspace_objects SOURCES)
  list(FILTER hot INCLUDE REGEX
       "/shm/[^/]+$|/engine/store/|/(xml|read_node|read_text|emit|arena|bytes|node_id|strings)\\.c$")
  set_source_files_properties(${hot} PROPERTIES COMPILE_OPTIONS -O1)
endif()

add_library(uaspace SHARED $<TARGET_OBJECTS:uaspace_objects>)
set_target_properties(uaspace PROPERTIES VERSION ${PROJECT_VERSION}
                                         SOVERSION ${PROJECT_VERSION_MAJOR})
# Thread destructors and fork handlers outlive dlclose(), so the code must too.
target_link_options(uaspace PRIVATE LINKER:-z,nodelete LINKER:-Bsymbolic-functions
                    LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)

# Hidden symbols are still global in an archive, where they could clash with a user's. So the
# static library is one object, linked beforehand, in which they are local.
set(sealed ${PROJECT_BINARY_DIR}/uaspace.o)
add_custom_command(
  OUTPUT ${sealed}
  COMMAND ${CMAKE_LINKER} -r --unique -o ${sealed} $<TARGET_OBJECTS:uaspace_objects>
  COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=uas_* ${sealed}
  DEPENDS uaspace_objects $<TARGET_OBJECTS:uaspace_objects>
  COMMENT "Sealing the static library"
  COMMAND_EXPAND_LISTS VERBATIM)
add_library(uaspace_static STATIC ${sealed})
set_target_properties(uaspace_static PROPERTIES OUTPUT_NAME uaspace LINKER_LANGUAGE C)

# For our own programs: tests reach the internals through it.
add_library(uaspace_internal STATIC EXCLUDE_FROM_ALL $<TARGET_OBJECTS:uaspace_objects>)

# The same dependencies as targets for this build, and by name for an installation.
set(dependencies Threads::Threads m ${CMAKE_DL_LIBS})
set(UASPACE_LINKED_NAMES pthread m ${CMAKE_DL_LIBS})
foreach(package IN LISTS UASPACE_LIBRARY_PACKAGES)
  list(APPEND dependencies PkgConfig::uaspace_${package})
  list(PREPEND UASPACE_LINKED_NAMES ${uaspace_${package}_LIBRARIES})
endforeach()
list(REMOVE_DUPLICATES UASPACE_LINKED_NAMES)
foreach(library uaspace uaspace_static uaspace_internal)
  target_include_directories(${library} PUBLIC ${public_includes})
  target_link_libraries(${library} PRIVATE "$<BUILD_INTERFACE:${dependencies}>")
endforeach()
target_link_libraries(uaspace_static INTERFACE "$<INSTALL_INTERFACE:${UASPACE_LINKED_NAMES}>")

add_library(uaspace::uaspace ALIAS uaspace)
add_library(uaspace::uaspace_static ALIAS uaspace_static)
