# Finding a target's sources by folder, and what a folder's own build.cmake may call.

# Adds every C file under the folders to `target`, and reads each build.cmake among them. In such a
# fragment ${target} is the target, and ${CMAKE_CURRENT_LIST_DIR} the fragment's folder.
function(uaspace_add_folders target)
  foreach(folder IN LISTS ARGN)
    set(folder ${PROJECT_SOURCE_DIR}/${folder})
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.c)
    list(FILTER sources EXCLUDE REGEX "/main\\.c$")
    target_sources(${target} PRIVATE ${sources})
    file(GLOB_RECURSE fragments CONFIGURE_DEPENDS ${folder}/build.cmake)
    foreach(fragment IN LISTS fragments)
      include(${fragment})
    endforeach()
  endforeach()
endfunction()

# Builds the bytes of `file` into `target`, followed by a zero that the size does not count:
#     extern const char symbol[];
#     extern const size_t symbol_size;
function(uaspace_embed target symbol file)
  set(source ${UASPACE_GENERATED}/embedded/${symbol}.c)
  # A compiler cache does not see what the assembler includes, so the source changes with the file.
  file(SHA256 ${file} digest)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  configure_file(${PROJECT_SOURCE_DIR}/cmake/templates/embedded.c.in ${source} @ONLY)
  target_sources(${target} PRIVATE ${source})
endfunction()

# Links `target` and its users with libraries, named as pkg-config knows them.
function(uaspace_link_packages target)
  foreach(package IN LISTS ARGN)
    pkg_check_modules(uaspace_${package} REQUIRED QUIET IMPORTED_TARGET GLOBAL ${package})
    target_link_libraries(${target} PUBLIC PkgConfig::uaspace_${package})
  endforeach()
endfunction()
