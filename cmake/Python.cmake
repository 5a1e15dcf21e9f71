# The Python package, tools/python/. A tree builds it only when asked for uaspace_python, into
# python/, which PYTHONPATH can then name. For pip, scikit-build-core installs the component
# `python` into the wheel; see pyproject.toml.

if(NOT Python_INCLUDE_DIR)
  execute_process(COMMAND ${UASPACE_PYTHON} -c "import sysconfig as s; print(s.get_path('include'))"
                  OUTPUT_VARIABLE headers OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(Python_INCLUDE_DIR ${headers} CACHE PATH "Where Python.h is, of Python 3.11 or later")
endif()

# It uses the stable ABI, so one build serves every later Python.
set(package ${PROJECT_BINARY_DIR}/python/uaspace)
add_library(uaspace_python MODULE EXCLUDE_FROM_ALL)
set_target_properties(uaspace_python PROPERTIES OUTPUT_NAME _core PREFIX "" SUFFIX .abi3.so
                      LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH $ORIGIN/lib)
target_include_directories(uaspace_python SYSTEM PRIVATE ${Python_INCLUDE_DIR})
target_compile_options(uaspace_python PRIVATE ${UASPACE_STRICT_WARNINGS})
target_link_libraries(uaspace_python PRIVATE uaspace Threads::Threads m)
uaspace_add_folders(uaspace_python tools/python/core)

if(SKBUILD)
  # The package's folder is a prefix, so the library and the program find the models as ever.
  set_target_properties(uaspace_python PROPERTIES EXCLUDE_FROM_ALL OFF)
  install(TARGETS uaspace_python DESTINATION uaspace COMPONENT python)
  install(TARGETS uaspace_program DESTINATION uaspace/bin COMPONENT python)
  install(PROGRAMS $<TARGET_FILE:uaspace> DESTINATION uaspace/lib
          RENAME libuaspace.so.${PROJECT_VERSION_MAJOR} COMPONENT python)
  install(DIRECTORY ${UASPACE_NODESET_DIR}/ DESTINATION uaspace/${UASPACE_NODESET_SUBDIR}
          COMPONENT python PATTERN "1.02" EXCLUDE)
else()
  file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tools/python/uaspace/*.*)
  file(MAKE_DIRECTORY ${package})
  foreach(path IN LISTS modules ITEMS ${PROJECT_BINARY_DIR}/bin)
    cmake_path(GET path FILENAME name)
    file(CREATE_LINK ${path} ${package}/${name} SYMBOLIC)
  endforeach()
endif()
