if(TARGET uaspace_program)
  add_dependencies(${target} uaspace_program)
endif()
uaspace_link_packages(${target} liburcu-bp) # as the program of test_habits.c does
