set(unit_table ${UASPACE_GENERATED}/engine/tags/units.inc)
add_custom_command(
  OUTPUT ${unit_table}
  COMMAND ${UASPACE_PYTHON} ${CMAKE_CURRENT_LIST_DIR}/generate_units.py
          ${units_package}/dist/esm/20/2/index.js ${unit_table}
  DEPENDS ${CMAKE_CURRENT_LIST_DIR}/generate_units.py ${units_package}/dist/esm/20/2/index.js
  COMMENT "Generating the table of units"
  VERBATIM)
add_custom_target(uaspace_units DEPENDS ${unit_table})
add_dependencies(${target} uaspace_units)
add_dependencies(uaspace_generated uaspace_units)
