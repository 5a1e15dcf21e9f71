/* The options of the commands that make a space. */
#include "tools/frame/create_options.h"

#include <stdlib.h>

static int mode_option(const cli_args *args, uint32_t *mode)
{
    const char *text = cli_text_option(args, "mode", NULL);
    if (!text)
        return CLI_OK;
    unsigned long bits = strtoul(text, NULL, 8);
    if (text[strspn(text, "01234567")] != '\0' || bits == 0 || bits > 0777)
        return cli_usage_error(args, "--mode takes octal permissions such as 660, not \"%s\"",
                               text);
    *mode = (uint32_t)bits;
    return CLI_OK;
}

static int checkpoint_options(const cli_args *args, uas_create_options *options)
{
    CLI_TRY(cli_size_option(args, "checkpoint-after", &options->checkpoint_after_bytes));
    CLI_TRY(cli_duration_option(args, "checkpoint-interval", &options->checkpoint_interval_ms));
    if ((cli_flag(args, "checkpoint-after") &&
         (!options->data_dir || !options->checkpoint_after_bytes)) ||
        (cli_flag(args, "checkpoint-interval") &&
         (!options->data_dir || !options->checkpoint_interval_ms)))
        return cli_usage_error(args, "--checkpoint-after and --checkpoint-interval need "
                                     "--data-dir, and cannot be zero");
    return CLI_OK;
}

int cli_create_options(const cli_args *args, uas_create_options *options)
{
    *options = UAS_INIT(uas_create_options, .data_dir = cli_text_option(args, "data-dir", NULL));
    uint64_t sync_interval = 0;
    CLI_TRY(cli_size_option(args, "max-size", &options->max_size));
    CLI_TRY(cli_size_option(args, "feed-size", &options->feed_size));
    CLI_TRY(cli_duration_option(args, "sync-interval", &sync_interval));
    CLI_TRY(mode_option(args, &options->mode));
    CLI_TRY(checkpoint_options(args, options));
    if (cli_flag(args, "max-size") && options->max_size == 0)
        return cli_usage_error(args, "--max-size cannot be zero");
    if (cli_flag(args, "sync-interval") && (!options->data_dir || sync_interval > UINT32_MAX))
        return cli_usage_error(args, "--sync-interval needs --data-dir, and is at most 49 days");
    options->sync_interval_ms = (uint32_t)sync_interval;
    return CLI_OK;
}
