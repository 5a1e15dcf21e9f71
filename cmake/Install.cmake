# Installing. Every installed file finds the others by a relative path, so an installation works
# under any prefix and can be moved. cmake/debian/ deals these files out to packages.

include(CMakePackageConfigHelpers)

install(TARGETS uaspace uaspace_static EXPORT uaspace
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/uaspace ${UASPACE_GENERATED}/include/uaspace TYPE INCLUDE)
install(DIRECTORY ${UASPACE_NODESET_DIR}/ DESTINATION ${UASPACE_NODESET_SUBDIR}
        PATTERN "1.02" EXCLUDE)
install(FILES LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN "*.md" EXCLUDE)
install(DIRECTORY tools/examples TYPE DOC USE_SOURCE_PERMISSIONS)

# The manual
file(GLOB_RECURSE pages CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}
     ${PROJECT_SOURCE_DIR}/docs/*.md)
set(links ${PROJECT_SOURCE_DIR}/cmake/installed_links.sed)
foreach(page README.md ${pages})
  set(copy ${UASPACE_GENERATED}/manual/${page})
  cmake_path(GET page PARENT_PATH folder)
  file(MAKE_DIRECTORY ${UASPACE_GENERATED}/manual/${folder})
  add_custom_command(OUTPUT ${copy} COMMAND sed -E -f ${links} ${PROJECT_SOURCE_DIR}/${page} > ${copy}
                     DEPENDS ${page} ${links})
  list(APPEND copies ${copy})
  install(FILES ${copy} DESTINATION ${CMAKE_INSTALL_DOCDIR}/${folder})
endforeach()
add_custom_target(uaspace_manual ALL DEPENDS ${copies})

# find_package(uaspace)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/uaspace)
install(EXPORT uaspace NAMESPACE uaspace:: FILE uaspaceConfig.cmake DESTINATION ${package_dir})
write_basic_package_version_file(uaspaceConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/uaspaceConfigVersion.cmake DESTINATION ${package_dir})

# pkg-config. A folder that was given as an absolute path stays one.
file(RELATIVE_PATH prefix_from_pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" prefix_from_pkgconfig ${prefix_from_pkgconfig})
cmake_path(APPEND pkgconfig_libdir "\${prefix}" ${CMAKE_INSTALL_LIBDIR})
cmake_path(APPEND pkgconfig_includedir "\${prefix}" ${CMAKE_INSTALL_INCLUDEDIR})
list(TRANSFORM UASPACE_LINKED_NAMES PREPEND -l OUTPUT_VARIABLE private_libraries)
list(JOIN private_libraries " " private_libraries)
configure_file(cmake/templates/uaspace.pc.in uaspace.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/uaspace.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# Installs what `uaspace generate KIND` prints.
function(uaspace_install_generated kind name destination)
  set(file ${UASPACE_GENERATED}/${name})
  add_custom_command(OUTPUT ${file} COMMAND uaspace_program generate ${kind} > ${file}
                     DEPENDS uaspace_program COMMENT "Generating ${name}")
  add_custom_target(uaspace_${kind} ALL DEPENDS ${file})
  install(FILES ${file} DESTINATION ${destination})
endfunction()

if(UASPACE_TOOLS)
  install(TARGETS uaspace_program)
  if(NOT CMAKE_CROSSCOMPILING)
    uaspace_install_generated(man uaspace.1 ${CMAKE_INSTALL_MANDIR}/man1)
    uaspace_install_generated(bash uaspace ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
  endif()
  install(DIRECTORY cmake/systemd/ DESTINATION lib/systemd/system
          FILES_MATCHING PATTERN "*.service")
  install(FILES cmake/systemd/uaspace.conf DESTINATION lib/sysusers.d)
endif()
