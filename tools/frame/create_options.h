/* The options of the commands that make a space. */
#ifndef UASPACE_FRAME_CREATE_OPTIONS_H
#define UASPACE_FRAME_CREATE_OPTIONS_H

#include "tools/frame/command.h"

/* clang-format off */
#define CLI_CREATE_OPTIONS                                                                         \
    {"max-size", "SIZE", "how large it may grow, such as 256M or 4G (default 1G)", CLI_ONCE},      \
    {"data-dir", "DIR", "keep a journal and checkpoints here", CLI_ONCE},                          \
    {"sync-interval", "DURATION",                                                                  \
     "sync the journal this often, not at each commit; a power cut may lose that much",            \
     CLI_ONCE},                                                                                    \
    {"checkpoint-after", "SIZE",                                                                   \
     "make a checkpoint once the journal is this long (default: as long as the last "              \
     "checkpoint, and at least 8M)",                                                               \
     CLI_ONCE},                                                                                    \
    {"checkpoint-interval", "DURATION", "save live values this often (default 10m)", CLI_ONCE},    \
    {"mode", "OCTAL", "file permissions; whoever may write is trusted (default 600)", CLI_ONCE},   \
    {"feed-size", "SIZE", "how much change history to keep for slow subscribers", CLI_ONCE}
/* clang-format on */

/** Reads what CLI_CREATE_OPTIONS declares. */
int cli_create_options(const cli_args *args, uas_create_options *options);

#endif
