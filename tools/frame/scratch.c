/* The folders of scratch.h. */
#include "tools/frame/scratch.h"

#include <errno.h>
#include <ftw.h>
#include <stdlib.h>

int cli_make_folder(uas_arena *arena, const char *parent, const char *stem, const char **folder)
{
    parent = parent ? parent : getenv("TMPDIR");
    parent = parent && *parent ? parent : "/tmp";
    *folder = mkdtemp(cli_format(arena, "%s/%s-XXXXXX", parent, stem));
    return *folder ? CLI_OK
                   : cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot make a folder in %s: %s",
                              parent, strerror(errno));
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void cli_remove_folder(const char *folder)
{
    (void)nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}
