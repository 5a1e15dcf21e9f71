/* The space on this host, and its data directory. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <uaspace/devices.h>
#include <uaspace/persist.h>

#include "tools/frame/ledger/place.h"
#include "tools/frame/scratch.h"
#include "tools/replicate/member.h"

static const char CHECKPOINT[] = "checkpoint";

static uas_status attach(member *self)
{
    uas_space *space = NULL;
    const uas_status status = uas_attach(
        self->config.space, &UAS_INIT(uas_attach_options, .label = "uaspace replicate"), &space);
    member_lock(self);
    self->space = space;
    member_unlock(self);
    return status;
}

static void close_replicator(member *self)
{
    task_stop(&self->receiver);
    task_stop(&self->keeper);
    member_lock(self);
    uas_replicator *replicator = self->replicator;
    self->replicator = NULL;
    self->view.values_at = 0;
    member_unlock(self);
    uas_replicator_close(replicator);
}

void home_close(member *self)
{
    close_replicator(self);
    member_lock(self);
    uas_space *space = self->space;
    self->space = NULL;
    member_unlock(self);
    uas_detach(space);
}

bool home_is_gone(member *self)
{
    if (!self->space || !uas_space_is_destroyed(self->space))
        return false;
    if (self->exit_code == CLI_OK)
        member_check(self, cli_fail(UAS_BAD_INVALID_STATE, "the space \"%s\" was destroyed",
                                    self->config.space));
    return true;
}

size_advice home_explain_size(void)
{
    size_advice advice;
    const char *error = uas_last_error();
    (void)snprintf(advice.text, sizeof advice.text,
                   "%.*s. If it is smaller than the primary's, destroy it, and start replicate "
                   "with a larger --max-size",
                   (int)strcspn(error, ";"), error);
    return advice;
}

static int check_replica(uas_status status)
{
    return status == UAS_BAD_OUT_OF_MEMORY ? cli_fail(status, "%s", home_explain_size().text)
                                           : cli_check(status);
}

int home_enter(member *self)
{
    uas_replicator *replicator = NULL;
    const uas_status status = uas_replicator_open(self->space, self->config.group, &replicator);
    CLI_TRY(uas_role_in_group(self->space) == UAS_REPLICA ? check_replica(status)
                                                          : cli_check(status));
    uas_replication state = {.struct_size = sizeof state};
    const int code = cli_check(uas_get_replication(self->space, &state));
    member_lock(self);
    self->replicator = replicator;
    self->view.history = history_of(&state);
    member_unlock(self);
    CLI_TRY(code);
    /* The other hosts hear only of writes, so the end of a lock's holder has to become one. */
    CLI_TRY(cli_check(uas_devices_supervise(self->space)));
    if (!self->config.create.data_dir)
        member_worry(self, CONCERN_DATA_DIR,
                     "The space has no data directory, so this host has no journal of its own.");
    return CLI_OK;
}

int home_leave(member *self)
{
    close_replicator(self);
    return cli_check(uas_promote(self->space, UAS_PROMOTE_ALONE, ELECTION_MS));
}

/* A space that is rebuilt stays as it was made, but for what the options say. */
static int adopt_settings(member *self)
{
    uas_create_options *options = &self->config.create;
    uas_durability disk = {.struct_size = sizeof disk};
    char path[PATH_MAX];
    struct stat about;
    CLI_TRY(cli_check(uas_get_durability(self->space, &disk)));
    if (options->data_dir &&
        !(disk.data_dir && realpath(options->data_dir, path) && strcmp(path, disk.data_dir) == 0))
        cli_warn("--data-dir is not used, since the space exists and %s",
                 disk.data_dir ? "has another" : "has none");
    options->data_dir = disk.data_dir ? cli_format(self->config.arena, "%s", disk.data_dir) : NULL;
    if (!disk.data_dir)
        options->checkpoint_after_bytes = options->checkpoint_interval_ms = 0;
    if (!disk.data_dir || !options->sync_interval_ms)
        options->sync_interval_ms = disk.sync_interval_ms;
    if (!options->mode && board_find_space(self->config.space, path) && stat(path, &about) == 0)
        options->mode = about.st_mode & ACCESSPERMS;
    return CLI_OK;
}

static bool holds_space(const char *data_dir)
{
    char path[PATH_MAX];
    return data_dir && snprintf(path, sizeof path, "%s/%s", data_dir, CHECKPOINT) < PATH_MAX &&
           access(path, F_OK) == 0;
}

int home_open(member *self)
{
    uas_status status = attach(self);
    if (status == UAS_BAD_NOT_FOUND) {
        if (!holds_space(self->config.create.data_dir))
            return CLI_OK;
        CLI_TRY(cli_check(uas_create(self->config.space, &self->config.create)));
        output_note(self, "Restored the space from its data directory");
        self->is_restored = true;
        status = attach(self);
    }
    CLI_TRY(cli_check(status));
    CLI_TRY(adopt_settings(self));
    const uas_replica_role role = uas_role_in_group(self->space);
    if (role == UAS_UNREPLICATED)
        return CLI_OK;
    member_lock(self);
    self->view.may_resume = role == UAS_PRIMARY || self->is_restored;
    member_unlock(self);
    /* A replica whose role has changed more than once has been the primary, and its last replicator
     * may have ended before it could rebuild the space. */
    self->may_be_ahead =
        self->config.is_relaxed && (self->view.may_resume || member_state(self).role_changes > 1);
    return home_enter(self);
}

/* Only the very names of docs/internals/formats.md: "checkpoint.bak" is the user's. */
static bool holds_commits(const char *name)
{
    static const char journal[] = "journal-";
    if (strncmp(name, journal, strlen(journal)) != 0)
        return strcmp(name, CHECKPOINT) == 0;
    const char *number = name + strlen(journal);
    char written[24];
    (void)snprintf(written, sizeof written, "%08llu", strtoull(number, NULL, 10));
    return strcmp(number, written) == 0;
}

static bool is_of_a_space(const char *name)
{
    static const char *const names[] = {"checkpoint.new", "journal.new", "uaspace.owner",
                                        "uaspace.lock"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (strcmp(name, names[i]) == 0)
            return true;
    return holds_commits(name);
}

/* The checkpoint goes first: a directory without one is never restored, so a crash on the way
 * cannot bring back a part of the old space. `*aside` stays NULL if there was nothing. */
static int move_aside(member *self, const char *data_dir, const char **aside, bool *has_commits)
{
    DIR *folder = opendir(data_dir);
    if (!folder)
        return CLI_OK;
    uas_arena *arena = self->config.arena;
    int code = CLI_OK;
    const char *name = holds_space(data_dir) ? CHECKPOINT : ".";
    for (const struct dirent *entry = NULL; name && code == CLI_OK;
         entry = readdir(folder), name = entry ? entry->d_name : NULL) {
        if (!is_of_a_space(name))
            continue;
        *has_commits |= holds_commits(name);
        if (!*aside)
            code = cli_make_folder(arena, data_dir, "replaced", aside);
        if (code == CLI_OK &&
            renameat(dirfd(folder), name, AT_FDCWD, cli_format(arena, "%s/%s", *aside, name)) &&
            errno != ENOENT)
            code = cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot move %s/%s aside: %s", data_dir,
                            name, strerror(errno));
    }
    closedir(folder);
    return code;
}

int home_build(member *self, const base *from, int file, bool keeps_old)
{
    uas_create_options options = self->config.create;
    options.max_size = options.max_size ? options.max_size : from->max_size;
    options.feed_size = options.feed_size ? options.feed_size : from->feed_size;
    const char *aside = NULL;
    bool has_commits = false;
    if (self->space) {
        home_close(self);
        CLI_TRY(cli_check(uas_destroy(self->config.space)));
    }
    if (options.data_dir)
        CLI_TRY(move_aside(self, options.data_dir, &aside, &has_commits));
    const int code = check_replica(uas_create_replica(self->config.space, &options, file));
    if (has_commits && (keeps_old || code != CLI_OK))
        output_note(self, "The old files of the data directory are in %s", aside);
    else if (aside)
        cli_remove_folder(aside);
    CLI_TRY(code);
    self->may_be_ahead = self->is_restored = self->has_forked = self->has_role_failed = false;
    member_lock(self);
    self->view.may_resume = false;
    self->wish = 0;
    member_unlock(self);
    CLI_TRY(cli_check(attach(self)));
    return home_enter(self);
}

int home_temporary_file(member *self)
{
    const char *folders[] = {self->config.create.data_dir, getenv("TMPDIR"), "/tmp"};
    for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
        char path[PATH_MAX];
        if (!folders[i] || !folders[i][0] ||
            snprintf(path, sizeof path, "%s/.replicate-XXXXXX", folders[i]) >= PATH_MAX)
            continue;
        const int file = mkostemp(path, O_CLOEXEC);
        if (file >= 0) {
            unlink(path);
            return file;
        }
    }
    member_worry(self, CONCERN_BASE, "No temporary file can be made for a checkpoint: %s.",
                 strerror(errno));
    return -1;
}
