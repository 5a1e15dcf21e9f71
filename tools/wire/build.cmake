# The structures of the services, generated from the official schema.
set(schema ${UASPACE_NODESET_DIR}/Opc.Ua.Types.bsd)
set(generated ${UASPACE_GENERATED}/tools/wire)
add_custom_command(
  OUTPUT ${generated}/schema.h ${generated}/schema.c
  COMMAND ${UASPACE_PYTHON} ${CMAKE_CURRENT_LIST_DIR}/generate_schema.py ${schema} ${generated}
  DEPENDS ${CMAKE_CURRENT_LIST_DIR}/generate_schema.py ${schema}
  COMMENT "Generating the service codecs"
  VERBATIM)
target_sources(${target} PRIVATE ${generated}/schema.h ${generated}/schema.c)
add_custom_target(uaspace_schema DEPENDS ${generated}/schema.h)
add_dependencies(${target} uaspace_schema)
add_dependencies(uaspace_generated uaspace_schema)
