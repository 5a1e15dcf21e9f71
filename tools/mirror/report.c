/* What a mirror tells its user. A source can cause warnings without end, so they are rationed. */
#include <stdarg.h>

#include "tools/mirror/mirror.h"

enum {
    WARNINGS_PER_MINUTE = 50,
    MAX_REMEMBERED_WARNINGS = 100000
};

uas_status mirror_fail(mirror *self, uas_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(self->reason, sizeof self->reason, format, arguments);
    va_end(arguments);
    return status;
}

uas_status mirror_check(mirror *self, uas_status status)
{
    if (status == UAS_UNCERTAIN) {
        self->has_commit_in_doubt = true;
        status = UAS_BAD_NO_COMMUNICATION;
    }
    return uas_is_bad(status) ? mirror_fail(self, status, "%s", uas_last_error()) : status;
}

void mirror_warn(mirror *self, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (self->warnings.count == MAX_REMEMBERED_WARNINGS)
        cli_node_set_free(&self->warnings);
    if (!cli_node_set_add(&self->warnings, digest_bytes(0, uas_str(text))))
        return;
    if (cli_now_ms() - self->warnings_since > MINUTE_MS) {
        self->warnings_since = cli_now_ms();
        self->recent_warnings = 0;
    }
    if (++self->recent_warnings <= WARNINGS_PER_MINUTE)
        cli_warn("%s", text);
    else if (self->recent_warnings == WARNINGS_PER_MINUTE + 1)
        cli_warn("more warnings are left out for a minute; uaspace check lists all broken rules");
}

id_text text_of_id(const uas_node_id *id)
{
    id_text shown;
    uas_encoder out = {0};
    uas_print_node_id(&out, NULL, id);
    cli_safe_text(codec_bytes(&out), shown.text, sizeof shown.text);
    uas_encoder_free(&out);
    return shown;
}

void mirror_announce(const mirror *self)
{
    const mirror_config *config = &self->config;
    const size_t nodes = self->place.owned.count;
    const size_t monitored = values_count(&self->values, ITEM_MONITORED);
    const size_t polled = values_count(&self->values, ITEM_POLLED);
    if (config->json) {
        const char *const members[][2] = {
            {"url", config->url}, {"at", config->at}, {"name", config->name}};
        for (size_t i = 0; i < COUNT_OF(members); i++) {
            printf("%s\"%s\":", i ? "," : "{", members[i][0]);
            cli_print_json_string(stdout, uas_str(members[i][1]));
        }
        printf(",\"nodes\":%zu,\"monitored\":%zu,\"polled\":%zu}\n", nodes, monitored, polled);
    } else {
        printf("Mirroring ");
        cli_print_text(stdout, uas_str(config->url));
        printf(" at ");
        cli_print_text(stdout, uas_str(config->at));
        printf(": %s nodes, %s values monitored, %s polled\n", cli_count_text(nodes).text,
               cli_count_text(monitored).text, cli_count_text(polled).text);
    }
    cli_flush();
}

void mirror_announce_change(const mirror *self, const model_change *change)
{
    printf(self->config.json
               ? "{\"added\":%zu,\"deleted\":%zu,\"changed\":%zu}\n"
               : "The source has changed: %zu nodes added, %zu deleted, %zu changed\n",
           change->added, change->deleted, change->changed);
    cli_flush();
}
