/* Finding, making, reading and writing the security folder. Each file appears by a rename, so
 * servers read it without a lock while commands change it. */
#include "tools/wire/keys/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MAX_FILE_SIZE = 16 << 20
};

file_path path_join(const char *folder, const char *name)
{
    file_path path;
    int length = snprintf(path.text, sizeof path.text, "%s/%s", folder, name);
    if (!folder[0] || length < 0 || (size_t)length >= sizeof path.text)
        path.text[0] = '\0';
    return path;
}

file_path path_escaped(const char *folder, uas_string name)
{
    char escaped[NAME_MAX + 4] = "";
    size_t size = 0;
    for (size_t i = 0; i < name.length; i++) {
        unsigned char byte = (unsigned char)name.data[i];
        bool is_plain = (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
                        (byte >= '0' && byte <= '9') || byte == '-' || byte == '_' || byte == '@' ||
                        (byte == '.' && i > 0);
        size += (size_t)snprintf(escaped + size, 4, is_plain ? "%c" : "%%%02X", byte);
        if (size > NAME_MAX)
            return (file_path){""};
    }
    return path_join(size ? folder : "", escaped);
}

static file_path state_folder(void)
{
    const char *state = getenv("XDG_STATE_HOME");
    if (state && state[0] == '/')
        return path_join(state, "uaspace");
    const char *home = getenv("HOME");
    const struct passwd *account = home && home[0] ? NULL : getpwuid(geteuid());
    if (account)
        home = account->pw_dir;
    return path_join(home ? home : "", ".local/state/uaspace");
}

file_path folder_choose(const cli_args *args)
{
    file_path path = {""};
    const char *given = cli_text_option(args, "security-dir", NULL);
    if (given) {
        if (strlen(given) < sizeof path.text)
            memcpy(path.text, given, strlen(given) + 1);
        return path;
    }
    const char *space = args->operands[0];
    if (strchr(space, '/') && realpath(space, path.text))
        space = path.text;
    return path_escaped(state_folder().text, uas_str(space));
}

static bool make_folders(file_path path)
{
    for (char *slash = strchr(path.text + (path.text[0] != '\0'), '/'); slash;
         slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)mkdir(path.text, S_IRWXU); /* the last one tells */
        *slash = '/';
    }
    return mkdir(path.text, S_IRWXU) == 0 || errno == EEXIST;
}

bool folder_prepare(const char *folder)
{
    static const char *const parts[] = {
        "own/certs",           "own/private",       "trusted/certs",       "trusted/crl",
        "issuers/certs",       "issuers/crl",       "rejected/certs",      "users/passwords",
        "users/trusted/certs", "users/trusted/crl", "users/issuers/certs", "users/issuers/crl",
        "users/rejected/certs"};
    struct stat about;
    if (stat(folder, &about) == 0 && about.st_mode & S_IWOTH) {
        errno = EPERM;
        return false;
    }
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (!make_folders(path_join(folder, parts[i])))
            return false;
    return true;
}

int folder_open(const cli_args *args, file_path *folder)
{
    *folder = folder_choose(args);
    if (folder_prepare(folder->text))
        return CLI_OK;
    if (errno == EPERM)
        return cli_fail(UAS_BAD_CONFIGURATION_ERROR,
                        "anyone may write to %s, and so trust a client; run chmod o-w on it",
                        folder->text);
    return cli_fail(UAS_BAD_CONFIGURATION_ERROR,
                    "cannot make the security folder \"%s\": %s; name another with --security-dir",
                    folder->text, strerror(errno));
}

static int is_visible(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

bool folder_visit(const char *folder,
                  void (*visit)(void *context, const char *path, const struct stat *about),
                  void *context)
{
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, is_visible, alphasort);
    if (count < 0)
        return errno == ENOENT;
    for (int i = 0; i < count; i++) {
        file_path path = path_join(folder, entries[i]->d_name);
        struct stat about;
        if (stat(path.text, &about) == 0 && S_ISREG(about.st_mode))
            visit(context, path.text, &about);
        free(entries[i]);
    }
    free((void *)entries);
    return true;
}

static void mix_file(void *context, const char *path, const struct stat *about)
{
    (void)path;
    uint64_t *stamp = context;
    const uint64_t facts[] = {about->st_ino, (uint64_t)about->st_size,
                              (uint64_t)about->st_ctim.tv_sec, (uint64_t)about->st_ctim.tv_nsec};
    for (size_t i = 0; i < sizeof facts / sizeof *facts; i++)
        *stamp = (*stamp ^ facts[i]) * UINT64_C(0x100000001B3) + 1;
}

uint64_t folder_stamp(const char *folder, uint64_t stamp)
{
    stamp = stamp * 3 + 1;
    return folder_visit(folder, mix_file, &stamp) ? stamp : ~stamp;
}

/* Windows tools save PEM as UTF-16. No DER starts with a byte order mark. */
static void narrow(uas_encoder *out, size_t start)
{
    uint8_t *bytes = out->data + start;
    size_t size = out->size - start;
    if (size < 2 || (bytes[0] ^ bytes[1]) != 1 || (bytes[0] | bytes[1]) != UINT8_MAX)
        return;
    size_t kept = 0;
    for (size_t i = 2; i < size; i++)
        if (bytes[i])
            bytes[kept++] = bytes[i];
    uas_encoder_rewind(out, start + kept);
}

static int read_open_file(int file, uas_encoder *out)
{
    struct stat about;
    if (fstat(file, &about) != 0)
        return errno;
    if (!S_ISREG(about.st_mode))
        return S_ISDIR(about.st_mode) ? EISDIR : EINVAL;
    if (about.st_size > MAX_FILE_SIZE)
        return EFBIG;
    size_t start = out->size;
    size_t size = (size_t)about.st_size;
    uint8_t *bytes = uas_encode_space(out, size + 1);
    if (!bytes)
        return ENOMEM;
    size_t done = 0;
    for (ssize_t got = 1; done < size && got > 0; done += (size_t)got) {
        got = read(file, bytes + done, size - done);
        if (got < 0)
            return errno;
    }
    uas_encoder_rewind(out, start + done);
    narrow(out, start);
    return 0;
}

bool file_read(const char *path, uas_encoder *out)
{
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return false;
    int error = read_open_file(file, out);
    close(file);
    errno = error;
    return error == 0;
}

static bool write_all(int file, uas_string bytes)
{
    for (size_t done = 0; done < bytes.length;) {
        ssize_t written = write(file, bytes.data + done, bytes.length - done);
        if (written < 0)
            return false;
        done += (size_t)written;
    }
    return true;
}

static void sync_folder(const char *folder)
{
    int opened = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (opened >= 0) {
        (void)fsync(opened); /* not every file system can, and the file itself is whole */
        close(opened);
    }
}

bool file_write(const char *path, uas_string bytes, file_care care)
{
    const char *slash = strrchr(path, '/');
    file_path folder;
    (void)snprintf(folder.text, sizeof folder.text, "%.*s", slash ? (int)(slash - path) : 0, path);
    file_path draft = path_join(folder.text, ".new-XXXXXX");
    int file = mkostemp(draft.text, O_CLOEXEC);
    if (file < 0)
        return false;
    bool worked =
        (care >= FILE_SECRET || fchmod(file, 0644) == 0) && write_all(file, bytes) &&
        (care == FILE_THROWAWAY || fsync(file) == 0) &&
        (care == FILE_NEW_SECRET ? link(draft.text, path) : rename(draft.text, path)) == 0;
    int error = errno;
    close(file);
    if (!worked || care == FILE_NEW_SECRET)
        unlink(draft.text);
    if (worked && care != FILE_THROWAWAY)
        sync_folder(folder.text);
    errno = error;
    return worked;
}

int file_fail(const char *verb, const char *path)
{
    uas_status status = UAS_BAD_RESOURCE_UNAVAILABLE;
    if (errno == ENOENT)
        status = UAS_BAD_NOT_FOUND;
    else if (errno == EACCES)
        status = UAS_BAD_USER_ACCESS_DENIED;
    return cli_fail(status, "cannot %s %s: %s", verb, path, strerror(errno));
}
