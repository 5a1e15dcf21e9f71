/* What a replicator prints: each change of its role and of its concerns, on a line of its own. */
#include <stdarg.h>

#include "tools/replicate/member.h"

typedef struct standing {
    char primary[UAS_HOST_NAME_SIZE];
    uint32_t role;
    bool is_in_touch;
} standing;

/* What was last printed. */
static standing shown;
static char shown_concerns[CONCERN_COUNT][CONCERN_SIZE];

static void print_line(const member *self, const char *key, const char *prefix, const char *text)
{
    flockfile(stdout);
    if (self->config.json) {
        printf("{\"%s\":", key);
        cli_print_json_string(stdout, uas_str(text));
        printf("}\n");
    } else {
        printf("%s", prefix);
        cli_print_text(stdout, uas_str(text));
        printf("\n");
    }
    (void)fflush(stdout);
    funlockfile(stdout);
}

void output_note(const member *self, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    print_line(self, "note", "", text);
}

static void print_standing(const member *self, const standing *now)
{
    const char *touch = now->is_in_touch ? "in touch" : "out of touch";
    if (!self->config.json) {
        if (now->role == UAS_PRIMARY)
            output_note(self, "Primary of %s, %s", self->config.group, touch);
        else
            output_note(self, "Replica of %s, %s%s%s", self->config.group, touch,
                        now->primary[0] ? " with " : "", now->primary);
        return;
    }
    flockfile(stdout);
    printf("{\"role\":\"%s\",\"in_touch\":%s,\"primary\":",
           now->role == UAS_PRIMARY ? "primary" : "replica", now->is_in_touch ? "true" : "false");
    cli_print_json_string(stdout, uas_str(now->primary));
    printf("}\n");
    (void)fflush(stdout);
    funlockfile(stdout);
}

void output_changes(member *self)
{
    char concerns[CONCERN_COUNT][CONCERN_SIZE];
    standing now = shown;
    member_lock(self);
    if (self->replicator) {
        now.role = uas_role_in_group(self->space);
        now.is_in_touch = view_touch_ms(&self->view, cli_now_ms()) > 0;
        memcpy(now.primary, self->view.head.host, sizeof now.primary);
    }
    memcpy(concerns, self->concerns, sizeof concerns);
    member_unlock(self);

    for (size_t i = 0; i < CONCERN_COUNT; i++) {
        if (concerns[i][0] && strcmp(concerns[i], shown_concerns[i]) != 0)
            print_line(self, "concern", "Concern: ", concerns[i]);
        else if (!concerns[i][0] && shown_concerns[i][0])
            print_line(self, "over", "Over: ", shown_concerns[i]);
    }
    memcpy(shown_concerns, concerns, sizeof concerns);
    if (now.role != shown.role || now.is_in_touch != shown.is_in_touch ||
        (now.role == UAS_REPLICA && strcmp(now.primary, shown.primary) != 0))
        print_standing(self, &now);
    shown = now;
}

void output_run(task *self)
{
    do
        output_changes(self->member);
    while (task_sleep(self, HEARTBEAT_MS));
}
