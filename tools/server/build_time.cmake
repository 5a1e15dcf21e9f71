# Writes the C file OUTPUT. The time is that of SOURCE_DATE_EPOCH, if the environment has it.
string(TIMESTAMP seconds "%s" UTC)
file(WRITE ${OUTPUT} "extern const long long server_build_time;\n"
                     "const long long server_build_time = ${seconds};\n")
