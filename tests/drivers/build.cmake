add_dependencies(${target} uaspace_program uaspace_examples)
