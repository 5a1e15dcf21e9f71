/* Folders that a command makes for its own use. */
#ifndef UASPACE_FRAME_SCRATCH_H
#define UASPACE_FRAME_SCRATCH_H

#include "tools/frame/command.h"

/** Makes a new folder in `parent`, or for NULL in $TMPDIR or /tmp, whose name begins with `stem`.
 */
int cli_make_folder(uas_arena *arena, const char *parent, const char *stem, const char **folder);

/** Removes a folder with all that is in it. */
void cli_remove_folder(const char *folder);

#endif
