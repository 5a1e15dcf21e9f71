# Unpacks the older NodeSets into FOLDER. build.cmake runs this.
include(${CMAKE_CURRENT_LIST_DIR}/../../cmake/Archives.cmake)
uaspace_unpack_into(${FOLDER} node-opcua-nodesets 2.110.0
                    857be0bbeb09702a5a9d56737b3297d34a39eecc04346149e5c0bdefa5ec1aa3)
file(TOUCH ${FOLDER}/unpacked)
