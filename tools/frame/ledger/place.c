/* Those who use a folder share a flock() on it, and whoever removes it must have that alone. */
#include "tools/frame/ledger/place.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#ifndef XXH_INLINE_ALL
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#include "tools/frame/command.h"
#include "tools/frame/ledger/board.h"

#define SHARED_MEMORY "/dev/shm"

/* The number is that of the format of all that is in the folder. A release that cannot read it must
 * take the next, so that it starts afresh. */
#define FOLDER_PREFIX "uaspace-sessions1."

/* A symbolic link to the space's file. */
#define SPACE_LINK "space"

typedef struct folder_name {
    char text[96];
} folder_name;

/* Tells a space's file from any that has had its name. 0 if there is none. */
static uint64_t identity_of(int folder, const char *path)
{
    struct statx file;
    if (statx(folder, path, 0, STATX_INO | STATX_BTIME, &file) != 0)
        return 0;
    bool has_birth = file.stx_mask & STATX_BTIME;
    const uint64_t facts[] = {file.stx_dev_major, file.stx_dev_minor, file.stx_ino,
                              has_birth ? (uint64_t)file.stx_btime.tv_sec : 0,
                              has_birth ? file.stx_btime.tv_nsec : 0};
    return XXH64(facts, sizeof facts, 0) | 1;
}

static folder_name name_for(uint64_t space, uint64_t purpose)
{
    folder_name name;
    (void)snprintf(name.text, sizeof name.text,
                   SHARED_MEMORY "/" FOLDER_PREFIX "%016" PRIx64 ".%016" PRIx64, space, purpose);
    return name;
}

/* Anyone can make a name in /dev/shm. */
static int open_if_private(int parent, const char *path)
{
    struct stat facts;
    int folder = openat(parent, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (folder < 0 ||
        (fstat(folder, &facts) == 0 && facts.st_uid == geteuid() && !(facts.st_mode & 077)))
        return folder;
    close(folder);
    errno = EACCES;
    return -1;
}

static int open_and_share(const char *path)
{
    for (;;) {
        if (mkdir(path, 0700) != 0 && errno != EEXIST)
            return -1;
        int folder = open_if_private(AT_FDCWD, path);
        if (folder < 0 && errno != ENOENT)
            return -1;
        if (folder < 0)
            continue;
        struct stat facts;
        int error = flock(folder, LOCK_SH) == 0 && fstat(folder, &facts) == 0 ? 0 : errno;
        if (!error && facts.st_nlink > 0)
            return folder;
        close(folder);
        errno = error;
        if (error && error != EINTR)
            return -1;
    }
}

/* The board goes first, so that a death in here leaves no slot without its file. */
static void empty(int folder)
{
    unlinkat(folder, BOARD_FILE_NAME, 0);
    int copy = dup(folder);
    DIR *listing = copy < 0 ? NULL : fdopendir(copy);
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        unlinkat(folder, entry->d_name, 0);
    if (listing)
        closedir(listing);
    else if (copy >= 0)
        close(copy);
}

/* Whether its counts reach past its end, which would kill every process that joins it. */
static bool has_damaged_board(int folder)
{
    int file = openat(folder, BOARD_FILE_NAME, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    uint32_t seats = 0;
    uint32_t slots = 0;
    struct stat facts;
    bool is_damaged =
        pread(file, &seats, sizeof seats, offsetof(board_file, seat_count)) > 0 &&
        pread(file, &slots, sizeof slots, offsetof(board_file, slot_count)) > 0 &&
        fstat(file, &facts) == 0 &&
        (seats > BOARD_SEATS || slots > BOARD_SLOTS ||
         (size_t)facts.st_size < offsetof(board_file, slots) + slots * sizeof(board_slot));
    close(file);
    return is_damaged;
}

static void empty_if_damaged(const char *path)
{
    int folder = open_if_private(AT_FDCWD, path);
    if (folder < 0)
        return;
    if (has_damaged_board(folder) && flock(folder, LOCK_EX | LOCK_NB) == 0) {
        cli_warn("%s is damaged, so its Sessions are given up", path);
        empty(folder);
    }
    close(folder);
}

bool board_find_space(const char *space_name, char path[PATH_MAX])
{
    char given[PATH_MAX];
    (void)snprintf(given, sizeof given, "%s%s",
                   strchr(space_name, '/') ? "" : SHARED_MEMORY "/uaspace.", space_name);
    return realpath(given, path) != NULL;
}

uint64_t board_space_identity(const char *space_name)
{
    char space[PATH_MAX];
    return board_find_space(space_name, space) ? identity_of(AT_FDCWD, space) : 0;
}

int board_folder_open(const char *space_name, const char *purpose)
{
    char space[PATH_MAX];
    if (!board_find_space(space_name, space))
        return -1;
    uint64_t identity = identity_of(AT_FDCWD, space);
    folder_name name = name_for(identity, XXH64(purpose, strlen(purpose), geteuid()));
    empty_if_damaged(name.text);
    int folder = open_and_share(name.text);
    uint64_t chance = 0;
    if (folder < 0 && (errno == EACCES || errno == ENOTDIR || errno == ELOOP) &&
        getentropy(&chance, sizeof chance) == 0) {
        cli_warn("%s is not a folder of this user's alone, so Sessions will not outlast a restart; "
                 "remove it",
                 name.text);
        folder = open_and_share(name_for(identity, chance).text);
    }
    if (folder >= 0 && symlinkat(space, folder, SPACE_LINK) != 0 && errno != EEXIST) {
        int error = errno;
        close(folder);
        errno = error;
        return -1;
    }
    return folder;
}

/* Clearing */

static bool has_wanted_ledger(int folder)
{
    int file = openat(folder, BOARD_FILE_NAME, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return errno != ENOENT;
    bool is_wanted = false;
    board_slot slot;
    for (off_t at = offsetof(board_file, slots);
         !is_wanted && pread(file, &slot, sizeof slot, at) == sizeof slot; at += (off_t)sizeof slot)
        is_wanted = slot.state != 0 && slot.deadline != UINT64_MAX && slot.deadline > cli_now_ms();
    close(file);
    return is_wanted;
}

static void clear_if_unused(int parent, const char *name)
{
    int folder = open_if_private(parent, name);
    if (folder < 0)
        return;
    uint64_t space = strtoull(name + strlen(FOLDER_PREFIX), NULL, 16);
    if (flock(folder, LOCK_EX | LOCK_NB) == 0 &&
        (identity_of(folder, SPACE_LINK) != space || !has_wanted_ledger(folder))) {
        empty(folder);
        unlinkat(parent, name, AT_REMOVEDIR);
    }
    close(folder);
}

void board_folders_clear(void)
{
    DIR *listing = opendir(SHARED_MEMORY);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (strncmp(entry->d_name, FOLDER_PREFIX, strlen(FOLDER_PREFIX)) == 0)
            clear_if_unused(dirfd(listing), entry->d_name);
    closedir(listing);
}
