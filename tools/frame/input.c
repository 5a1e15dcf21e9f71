/* Reads files as editors save them. Only what a file marks or proves is decoded; text in a legacy
 * code page is refused, since any guess at which one would spoil names silently. */
#include "tools/frame/input.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <uaspace/text.h>

#include "tools/frame/frame.h"

const char *cli_file_name(const char *path)
{
    return strcmp(path, "-") == 0 ? "<stdin>" : path;
}

static int unreadable(const char *path, int error)
{
    uas_status status = error == ENOENT   ? UAS_BAD_NOT_FOUND
                        : error == EACCES ? UAS_BAD_USER_ACCESS_DENIED
                                          : UAS_BAD_INVALID_ARGUMENT;
    return cli_fail(status, "cannot read %s: %s", cli_file_name(path), strerror(error));
}

static int read_all(const char *path, int file, uas_encoder *bytes)
{
    for (;;) {
        char block[1 << 16];
        ssize_t size = read(file, block, sizeof block);
        if (size <= 0)
            return size == 0 ? CLI_OK : unreadable(path, errno);
        if (bytes->size + (size_t)size > CLI_MAX_FILE_SIZE)
            return cli_fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "%s is larger than the limit of %s",
                            cli_file_name(path), cli_size_text(CLI_MAX_FILE_SIZE).text);
        uas_encode_bytes(bytes, block, (size_t)size);
        CLI_TRY(cli_check(bytes->status));
    }
}

/* Reads a regular file straight into its place. False for any other, and for one that is not as
 * long as it says, such as one that grows; the file's position stays where it was. */
static bool read_in_place(int file, uas_arena *arena, uas_string *bytes)
{
    struct stat status;
    if (fstat(file, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size <= 0 ||
        (size_t)status.st_size > CLI_MAX_FILE_SIZE)
        return false;
    const size_t size = (size_t)status.st_size;
    char *text = uas_arena_alloc(arena, size + 1);
    if (!text || pread(file, text, size + 1, 0) != status.st_size)
        return false;
    text[size] = '\0';
    *bytes = (uas_string){text, size};
    return true;
}

int cli_read_file(const char *path, uas_arena *arena, uas_string *bytes)
{
    const bool is_input = strcmp(path, "-") == 0;
    int file = is_input ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return unreadable(path, errno);
    if (!is_input && read_in_place(file, arena, bytes)) {
        close(file);
        return CLI_OK;
    }
    uas_encoder read = {0};
    int code = read_all(path, file, &read);
    close(file);
    char *copy = cli_allocate(arena, code == CLI_OK ? read.size + 1 : 1, 1);
    *bytes = (uas_string){copy, code == CLI_OK ? read.size : 0};
    if (bytes->length > 0)
        memcpy(copy, read.data, read.size);
    uas_encoder_free(&read);
    return code;
}

/* NULL for UTF-8. Without a byte-order mark, the zero half of a first ASCII character tells. */
static const char *wide_encoding(uas_string bytes)
{
    const char *start = bytes.data;
    if (bytes.length >= 4 && memcmp(start, "\xFF\xFE\0\0", 4) == 0)
        return "UTF-32LE";
    if (bytes.length >= 4 && memcmp(start, "\0\0\xFE\xFF", 4) == 0)
        return "UTF-32BE";
    if (bytes.length >= 2 && (memcmp(start, "\xFF\xFE", 2) == 0 || (start[0] && !start[1])))
        return "UTF-16LE";
    if (bytes.length >= 2 && (memcmp(start, "\xFE\xFF", 2) == 0 || (!start[0] && start[1])))
        return "UTF-16BE";
    return NULL;
}

static int convert_to_utf8(const char *path, const char *encoding, uas_arena *arena,
                           uas_string *bytes)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return cli_fail(UAS_BAD_NOT_SUPPORTED, "%s is in %s, which this system cannot convert",
                        cli_file_name(path), encoding);
    size_t room = bytes->length / 2 * 3;
    char *converted = cli_allocate(arena, room + 1, 1);
    char *in = (char *)bytes->data;
    char *out = converted;
    size_t result = iconv(converter, &in, &bytes->length, &out, &room);
    iconv_close(converter);
    if (result == (size_t)-1)
        return cli_fail(UAS_BAD_DECODING_ERROR, "%s starts as %s, but is damaged at byte %td",
                        cli_file_name(path), encoding, in - bytes->data);
    *bytes = (uas_string){converted, (size_t)(out - converted)};
    return CLI_OK;
}

/* In place: CRLF and CR become LF, and a DOS end-of-file mark goes. */
static size_t normalise_line_ends(char *text, size_t length)
{
    if (length > 0 && text[length - 1] == '\x1A')
        length--;
    const char *first = memchr(text, '\r', length);
    size_t kept = first ? (size_t)(first - text) : length;
    for (size_t i = kept; i < length; i++) {
        if (text[i] != '\r')
            text[kept++] = text[i];
        else if (i + 1 == length || text[i + 1] != '\n')
            text[kept++] = '\n';
    }
    text[kept] = '\0';
    return kept;
}

static int check_lines(const char *path, const char *text, size_t length)
{
    for (size_t start = 0, number = 1; start < length; number++) {
        uas_string line = {text + start, strcspn(text + start, "\n")};
        start += line.length + 1;
        bool has_zero = start <= length && text[start - 1] == '\0';
        if (has_zero || !uas_is_utf8(line))
            return cli_fail(UAS_BAD_DECODING_ERROR,
                            "%s:%zu: this is not text in UTF-8 or UTF-16; save the file as UTF-8",
                            cli_file_name(path), number);
    }
    return CLI_OK;
}

int cli_read_text(const char *path, uas_arena *arena, char **text)
{
    uas_string bytes = {"", 0};
    CLI_TRY(cli_read_file(path, arena, &bytes));
    const char *encoding = wide_encoding(bytes);
    if (encoding)
        CLI_TRY(convert_to_utf8(path, encoding, arena, &bytes));
    *text = (char *)bytes.data;
    return check_lines(path, *text, normalise_line_ends(*text, bytes.length));
}
