if(TARGET uaspace_program)
  add_dependencies(${target} uaspace_program)
endif()
