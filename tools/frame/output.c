/* Printing. Users' text stays text: it reaches a terminal without control characters, and JSON as
 * valid UTF-8. */
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <uaspace/json.h>
#include <uaspace/text.h>

#include "tools/frame/frame.h"

/* An encoder that starts in `buffer` and moves to the heap for a long text. */
static uas_encoder growing_encoder(char *buffer, size_t size)
{
    uas_encoder encoder = uas_encoder_over(buffer, size);
    encoder.limit = INT32_MAX;
    return encoder;
}

void cli_print_text(FILE *out, uas_string text)
{
    char buffer[512];
    uas_encoder escaped = growing_encoder(buffer, sizeof buffer);
    uas_print_escaped(&escaped, text);
    fputs(uas_encoder_text(&escaped), out);
    uas_encoder_free(&escaped);
}

void cli_print_json_string(FILE *out, uas_string text)
{
    char buffer[512];
    uas_json json = {.out = growing_encoder(buffer, sizeof buffer)};
    uas_json_string(&json, text.data ? text : uas_str(""));
    fputs(uas_encoder_text(&json.out), out);
    uas_encoder_free(&json.out);
}

const char *cli_safe_text(uas_string text, char *buffer, size_t size)
{
    enum {
        LONGEST_CHARACTER = 4
    };
    char start[512];
    uas_encoder escaped = growing_encoder(start, sizeof start);
    if (text.length > size + LONGEST_CHARACTER)
        text.length = size + LONGEST_CHARACTER;
    uas_print_escaped(&escaped, text);

    const char *safe = uas_encoder_text(&escaped);
    size_t length = strnlen(safe, size - 1);
    while (length > 0 && (safe[length] & 0xC0) == 0x80)
        length--;
    memcpy(buffer, safe, length);
    buffer[length] = '\0';
    uas_encoder_free(&escaped);
    return buffer;
}

cli_short_text cli_size_text(uint64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    cli_short_text result;
    double scaled = (double)bytes;
    size_t unit = 0;
    for (; scaled >= 1024; unit++)
        scaled /= 1024;
    snprintf(result.text, sizeof result.text, "%.*f %s", unit > 0, scaled, units[unit]);
    return result;
}

cli_short_text cli_count_text(uint64_t count)
{
    cli_short_text result = {""};
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    char *next = result.text;
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            *next++ = ',';
        *next++ = digits[i];
    }
    return result;
}

cli_short_text cli_rate_text(double rate)
{
    static const char *const units[] = {"", " k", " M", " G"};
    cli_short_text result;
    size_t unit = 0;
    for (; rate >= 999.5 && unit < 3; unit++)
        rate /= 1000;
    int decimals = unit > 0 || (rate > 0 && rate < 9.95);
    snprintf(result.text, sizeof result.text, "%.*f%s", decimals, rate, units[unit]);
    return result;
}

bool cli_is_fancy(FILE *out)
{
    const char *terminal = getenv("TERM");
    const char *no_colour = getenv("NO_COLOR");
    return isatty(fileno(out)) && terminal && strcmp(terminal, "dumb") != 0 &&
           !(no_colour && *no_colour);
}

size_t cli_terminal_width(FILE *out)
{
    struct winsize size;
    return ioctl(fileno(out), TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

/* Asking the kernel, rather than waiting for EPIPE, lets `watch | head -1` end without one more
 * Event. */
static bool reader_is_gone(void)
{
    struct pollfd output = {.fd = STDOUT_FILENO};
    return poll(&output, 1, 0) > 0 && (output.revents & (POLLERR | POLLHUP));
}

static int output_errno;

bool cli_flush(void)
{
    if (fflush(stdout) != 0 && output_errno == 0)
        output_errno = errno;
    return !ferror(stdout) && !reader_is_gone();
}

int cli_finish_output(void)
{
    cli_flush();
    if (!ferror(stdout) || output_errno == EPIPE || reader_is_gone() || cli_stop_requested())
        return CLI_OK;
    return cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "standard output is incomplete: %s",
                    output_errno ? strerror(output_errno) : "a write failed");
}
