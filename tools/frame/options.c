/* The values of options: numbers, sizes, durations, choices and network addresses. A value is taken
 * whole or refused; nothing is rounded to fit. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#include "tools/frame/frame.h"

const char *cli_nth_option(const cli_args *args, const char *name, size_t index)
{
    for (size_t i = 0; i < args->given_count; i++) {
        const struct cli_given_option *given = &args->given[i];
        if (strcmp(given->option->name, name) != 0)
            continue;
        if (given->occurrence == index)
            return given->value;
        i += index - given->occurrence - 1; /* it can be no nearer */
    }
    return NULL;
}

size_t cli_option_count(const cli_args *args, const char *name)
{
    size_t count = 0;
    for (size_t i = 0; i < args->given_count; i++)
        count += strcmp(args->given[i].option->name, name) == 0;
    return count;
}

bool cli_flag(const cli_args *args, const char *name)
{
    return cli_nth_option(args, name, 0) != NULL;
}

const char *cli_text_option(const cli_args *args, const char *name, const char *fallback)
{
    const char *value = cli_nth_option(args, name, 0);
    return value ? value : fallback;
}

static bool is_digits(const char *text)
{
    return *text && text[strspn(text, "0123456789")] == '\0';
}

static bool parse_whole_number(const char *text, uint64_t *number)
{
    errno = 0;
    *number = strtoull(text, NULL, 10);
    return is_digits(text) && errno == 0;
}

int cli_number_option(const cli_args *args, const char *name, uint64_t min, uint64_t max,
                      uint64_t *number)
{
    const char *text = cli_text_option(args, name, NULL);
    uint64_t parsed = 0;
    if (!text)
        return CLI_OK;
    if (!parse_whole_number(text, &parsed) || parsed < min || parsed > max)
        return cli_usage_error(
            args, "--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not \"%s\"", name,
            min, max, text);
    *number = parsed;
    return CLI_OK;
}

int cli_count_option(const cli_args *args, const char *name, uint32_t min, uint32_t max,
                     uint32_t *count)
{
    uint64_t number = *count;
    CLI_TRY(cli_number_option(args, name, min, max, &number));
    *count = (uint32_t)number;
    return CLI_OK;
}

typedef struct unit {
    const char *name;
    double factor;
} unit;

/* A decimal number and then one of `units`, which end with a NULL name. */
static bool parse_quantity(const char *text, const unit *units, uint64_t *quantity)
{
    char *end = NULL;
    double number = strtod(text, &end);
    if (end == text || end != text + strspn(text, "0123456789."))
        return false;
    end += strspn(end, " ");
    for (; units->name; units++) {
        if (strcasecmp(end, units->name) != 0)
            continue;
        double scaled = number * units->factor + 0.5;
        if (scaled >= 0x1p63)
            return false;
        *quantity = (uint64_t)scaled;
        return true;
    }
    return false;
}

int cli_size_option(const cli_args *args, const char *name, uint64_t *bytes)
{
    static const unit units[] = {
        {"", 1},         {"B", 1},       {"K", 0x1p10},   {"KB", 0x1p10},  {"KiB", 0x1p10},
        {"M", 0x1p20},   {"MB", 0x1p20}, {"MiB", 0x1p20}, {"G", 0x1p30},   {"GB", 0x1p30},
        {"GiB", 0x1p30}, {"T", 0x1p40},  {"TB", 0x1p40},  {"TiB", 0x1p40}, {NULL, 0},
    };
    const char *text = cli_text_option(args, name, NULL);
    if (text && !parse_quantity(text, units, bytes))
        return cli_usage_error(args, "--%s takes a size such as 64M or 1.5G, not \"%s\"", name,
                               text);
    return CLI_OK;
}

int cli_duration_option(const cli_args *args, const char *name, uint64_t *milliseconds)
{
    static const unit units[] = {
        {"", 1e3}, {"ms", 1}, {"s", 1e3}, {"m", 60e3}, {"min", 60e3}, {"h", 3600e3}, {NULL, 0},
    };
    const char *text = cli_text_option(args, name, NULL);
    if (text && !parse_quantity(text, units, milliseconds))
        return cli_usage_error(args, "--%s takes a duration such as 250ms, 5s or 2m, not \"%s\"",
                               name, text);
    return CLI_OK;
}

int cli_choice_option(const cli_args *args, const char *name, unsigned *choice)
{
    const char *text = cli_text_option(args, name, NULL);
    if (!text)
        return CLI_OK;
    const char *choices = cli_find_option(args->command, uas_str(name))->value;
    unsigned position = 0;
    for (const char *word = choices; *word; position++) {
        size_t length = strcspn(word, "|");
        if (length == strlen(text) && strncasecmp(word, text, length) == 0) {
            *choice = position;
            return CLI_OK;
        }
        word += length + (word[length] == '|');
    }
    return cli_usage_error(args, "--%s takes one of %s, not \"%s\"", name, choices, text);
}

/* Gives the host, empty if there is none, and the port, NULL if there is none. */
static bool split_address(const char *text, uas_string *host, const char **port)
{
    const char *colon = strchr(text, ':');
    *host = uas_str(text);
    *port = NULL;
    if (text[0] == '[') {
        const char *close = strchr(text, ']');
        if (!close || (close[1] != '\0' && close[1] != ':'))
            return false;
        *host = (uas_string){text + 1, (size_t)(close - text) - 1};
        *port = close[1] ? close + 2 : NULL;
    } else if (is_digits(text)) {
        host->length = 0;
        *port = text;
    } else if (colon && colon == strrchr(text, ':')) {
        host->length = (size_t)(colon - text);
        *port = colon + 1;
    }
    return *text && !strpbrk(text, "/ ");
}

int cli_address_option(const cli_args *args, const char *name, cli_address *address)
{
    const char *text = cli_text_option(args, name, NULL);
    if (!text)
        return CLI_OK;
    uas_string host;
    const char *port_text = NULL;
    uint64_t port = address->port;
    if (!split_address(text, &host, &port_text) || host.length >= sizeof address->host ||
        (port_text && !parse_whole_number(port_text, &port)) || port > UINT16_MAX)
        return cli_usage_error(
            args, "--%s takes HOST:PORT, such as 127.0.0.1:4840 or [::1]:4840, not \"%s\"", name,
            text);
    if (host.length > 0) {
        memcpy(address->host, host.data, host.length);
        address->host[host.length] = '\0';
    }
    address->port = (uint16_t)port;
    return CLI_OK;
}
