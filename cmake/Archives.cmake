# npm packages that are pinned by checksum, and kept in UASPACE_ARCHIVE_DIR. Scripts can use this too.

function(uaspace_fetch_archive name version archive)
  find_program(UASPACE_NPM npm)
  if(NOT UASPACE_NPM)
    message(FATAL_ERROR "${archive} is missing, and there is no npm to fetch it. Install npm, or "
                        "set UASPACE_ARCHIVE_DIR to a folder that holds `npm pack ${name}@${version}`.")
  endif()
  message(STATUS "Fetching ${name} ${version}")
  # Renamed into place, so that another build never finds half an archive.
  string(RANDOM suffix)
  set(scratch ${UASPACE_ARCHIVE_DIR}/fetch-${suffix})
  file(MAKE_DIRECTORY ${scratch})
  execute_process(COMMAND ${UASPACE_NPM} pack --loglevel=error ${name}@${version}
                  WORKING_DIRECTORY ${scratch} OUTPUT_QUIET RESULT_VARIABLE failed)
  if(NOT failed)
    file(RENAME ${scratch}/${name}-${version}.tgz ${archive})
  endif()
  file(REMOVE_RECURSE ${scratch})
  if(failed)
    message(FATAL_ERROR "npm could not fetch ${name}@${version}")
  endif()
endfunction()

function(uaspace_unpack_into folder name version sha256)
  set(archive ${UASPACE_ARCHIVE_DIR}/${name}-${version}.tgz)
  if(NOT EXISTS ${archive})
    uaspace_fetch_archive(${name} ${version} ${archive})
  endif()
  if(NOT EXISTS ${folder}/unpacked)
    file(SHA256 ${archive} actual)
    if(NOT actual STREQUAL sha256)
      message(FATAL_ERROR "${archive} has the SHA-256 ${actual}, not ${sha256}. "
                          "Delete it to fetch it again.")
    endif()
    file(ARCHIVE_EXTRACT INPUT ${archive} DESTINATION ${folder})
    file(TOUCH ${folder}/unpacked)
  endif()
endfunction()
